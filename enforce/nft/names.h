/*
 * The objects that every plan shares, and the token that ties them together.
 *
 * An address map gives a subscriber's packet a token, page:index, as its
 * priority. The page is one copy of a plan's chains, which a verdict map
 * jumps to; the index tells apart the subscribers on it. A rule that matches
 * looks the token up in the map for its position, whose element counts the
 * packet and gives its real priority. In between, chains may use the page's
 * half of the token for notes, as they know how to restore it.
 *
 * Among many subscribers each lookup misses the CPU's caches. So in each
 * direction one rule may take a shortcut: the index is the minor of its class
 * or meter, and the rule just puts the major in the page's place. tc's filter
 * counts for it. Hence a subscriber has a token for each direction.
 */
#ifndef ENFORCE_NFT_NAMES_H
#define ENFORCE_NFT_NAMES_H

#include "enforce/nft/program.h"

#define TOKEN_PAGE_SHIFT 16
#define TOKEN_PAGE_MASK 0xffff0000U
#define TOKEN_INDEX_MASK 0x0000ffffU
#define TOKEN_FLAG 0x80000000U
#define PAGE_MAX 0x7fffU
#define INDEX_MAX 0xffffU

#define PLAN_PREFIX "plan" /* starts the names of a page's chains and sets */
#define POSITION_REST 0	   /* of the map that counts what no rule matched */

/*
 * The kernel finds a map by walking all of them, and walks all the rules that
 * use a map for each rule or element that it gets. So later positions neither
 * have a map each nor one together: they are in banks of the page's own, keyed
 * position:index.
 */
#define POSITION_SHARED_MAX 32
#define BANK_OF(position) (((position)-POSITION_SHARED_MAX - 1) / 64)

/* The IP header behind two VLAN tags, where nftables does not look for it. */
#define TWO_TAGS_IP_OFFSET 22

/* How a plan's chain finds the fields of a packet. */
enum view {
	VIEW_PLAIN,    /* nftables has parsed it */
	VIEW_RAW,      /* by raw offsets, behind two tags */
	VIEW_FRAGMENT, /* as plain, but there is no transport header */
};

#define ENTRY_VIEWS 2 /* those that the verdict maps lead to */

/* One direction's, of a page. Zeroed, it is none. */
struct shortcut {
	uint32_t position; /* of the rule */
	uint32_t major;
};

/* What sets one copy of a plan's chains apart from another. */
struct page_form {
	uint32_t number;
	struct shortcut shortcuts[DIRECTION_COUNT];
};

/* An address map of the first layout, which has one token for both ways. */
#define DIRECTION_EITHER DIRECTION_COUNT

const char *direction_name(enum direction);

/* From a page to its chain. */
const struct set *page_map(enum direction, enum view);
/* From a token to a counter and a priority. The name is the arena's. */
struct set rule_map(struct arena *, enum direction, size_t position);
struct set bank_map(struct arena *, enum direction, unsigned page, size_t bank);
uint32_t slot_key(uint32_t token, size_t position);
/* The other way, for a key of the map with this name. */
uint32_t slot_token(const char *map, uint32_t key);
bool is_rule_map(const char *name, enum direction);

/*
 * From an address to a token; `port` may be NULL. nft wants a map's key to
 * have the type of what is looked up, so each has a twin for raw offsets.
 */
struct set address_map(struct arena *, const char *port, enum family,
		       unsigned length, enum direction, bool raw);
bool is_address_map(const char *name);
bool address_map_serves(const char *name, enum direction);

/* An interface's name as part of an identifier. */
const char *port_identifier(struct arena *, const char *port);

/* A source or destination address: as nftables has parsed it, or raw. */
struct selector select_address(enum family, bool source);
struct selector select_raw_address(enum family, bool source,
				   unsigned ip_offset);
/* Lets nft list an Ethernet address by name; holds only at ingress. */
void draft_on_ethernet(struct draft *);
uint16_t ether_type_of(enum family);

#endif
