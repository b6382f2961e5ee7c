/* What the parts of render_plan() share. */
#ifndef ENFORCE_NFT_RENDERER_H
#define ENFORCE_NFT_RENDERER_H

#include <netinet/in.h> /* before linux/netfilter.h */

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>

#include "enforce/nft/render.h"

/* As a line's family: whatever reaches it, with no test of the IP version. */
#define FAMILY_ANY FAMILY_MAC

/* Tests that go on one line; the rest of a draft is for guards and action. */
#define TESTS_MAX 16

enum {
	IPV4_SIZE = 20,
	IPV6_SIZE = 40,
	IPV6_NEXT_HEADER = 6,
	EXTENSION_SIZE = 8,
	EXTENSION_AT = TWO_TAGS_IP_OFFSET + IPV6_SIZE,
};

#define FIELDS_OF_FRAGMENT                                                     \
	(FIELD_BIT(FIELD_MORE_FRAGMENTS) | FIELD_BIT(FIELD_FRAGMENT_OFFSET))
/* Those of IPv6 that extension headers move. */
#define FIELDS_THAT_MOVE (FIELDS_OF_FRAGMENT | FIELDS_FROM(FIELD_PROTOCOL))

struct renderer {
	struct program *program;
	const struct plan *plan;
	unsigned page;
	const struct shortcut *shortcuts; /* by direction */
	size_t sets;			  /* named or not */
	struct shared_set *shared_sets;
	size_t helpers; /* chains and maps, numbered as they are made */
	const char *skip_map, *count_down; /* once an option is searched for */
	const struct values
		*option_headers; /* IPv6's, less the fragment header */
	/* What is being rendered now. */
	enum direction direction;
	enum view view;
};

/* Once true, whatever renders may stop short. */
bool renderer_is_full(const struct renderer *);
/* plan3_WORD7, or without the number. */
const char *renderer_name(struct renderer *, const char *word, bool numbered);
struct draft renderer_draft(const struct renderer *);
/* Ends a chain's use of the token's page half, but for the bits in `keep`. */
void draft_restore(const struct renderer *, struct draft *, uint32_t keep);

/* fields.c: where a packet's fields are. */

/* In the raw view: one way that the IP headers may be laid out. */
struct layout {
	unsigned transport; /* its offset in the frame */
	enum {
		NO_EXTENSION,
		OPTIONS_HEADER,
		FRAGMENT_HEADER
	} extension;
};

#define LAYOUTS_MAX 11

/* The layouts in which `fields` can be read; always at least one. */
size_t fields_layouts(const struct renderer *, enum family, unsigned fields,
		      struct layout *);
/* Bytes of the IP header or, given a layout, of the transport header. */
struct selector fields_header(const struct renderer *, const struct layout *,
			      unsigned offset, unsigned size);
struct selector fields_select(const struct renderer *, enum family,
			      const struct layout *, enum field);
/* Starts a line with the tests, and with what makes sure of their places. */
struct draft fields_draft(struct renderer *, enum family, const struct layout *,
			  unsigned fields, const struct clause *);
/* Adds a line, or one for each layout: the clause, then `tail`. */
void fields_add_lines(struct renderer *, struct chain *, enum family,
		      const struct clause *, const struct draft *tail,
		      const char *comment);
void fields_mark(const struct renderer *, struct draft *, enum family,
		 uint8_t dscp);
void fields_end(struct renderer *);

/* options.c: IP and TCP options. */

/* Adds the kernel's own test of a TCP option, if there is one for it. */
bool options_draft_native(const struct renderer *, struct draft *,
			  const struct option_test *);
/* Adds lines that set TOKEN_FLAG if the test holds. */
void options_add_search(struct renderer *, struct chain *,
			const struct condition *, const struct option_test *);

/* rule.c: one rule. */

typedef LIST(struct clause) clause_list;

/* The conditions that the view needs, with the family that each tests for. */
bool rule_uses(const struct renderer *, const struct plan_rule *,
	       const struct condition *, enum family *);
/* The condition's test of the protocol, if it has one; not to be added to. */
struct clause rule_protocol(const struct condition *);
/* Multiplies a condition out, if that makes only a few short clauses. */
bool rule_flatten(struct renderer *, const struct condition *, clause_list *);
void rule_draft_action(struct renderer *, struct draft *,
		       const struct plan_rule *, enum family);
void rule_add_lines(struct renderer *, struct chain *,
		    const struct plan_rule *);

/* search.c: long runs of rules. */

/* How many rules from the first on are better searched than tried in turn. */
size_t search_run_length(struct renderer *, const struct plan_rule *, size_t n);
void search_add_lines(struct renderer *, struct chain *,
		      const struct plan_rule *, size_t n);

#endif
