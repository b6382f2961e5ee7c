/*
 * What the kernel should hold, as the files of enforce/ share it.
 *
 *	session -> policy -> strands, one for each rule and direction -> lanes
 *	address -> entry -> group -> page -> plan
 *
 * A group is the addresses that the same sessions claim: usually all of one
 * session's. It has tokens (nft/names.h), and for each rule a slot: an element
 * of the rule's map, or a shortcut and its lane's tally. Policies and groups
 * are never changed, only replaced, so the old stay whole in the kernel until
 * the addresses have been switched to the new.
 * Whatever has a `held` flag knows whether it has been written.
 */
#ifndef ENFORCE_STATE_H
#define ENFORCE_STATE_H

#include <uthash.h>

#include "enforce/enforce.h"
#include "enforce/ids.h"
#include "enforce/nft/monitor.h"
#include "enforce/nft/render.h"
#include "enforce/nft/writer.h"
#include "enforce/tc/tc.h"

struct strand {
	uint64_t tag;	   /* session, rule and direction; 0 if not in use */
	struct lane *lane; /* or NULL */
	struct count base; /* counted, and in none of its slots; may wrap */
	struct strand *successor; /* in the policy that is replacing this one */
};

struct policy {
	struct enforced *session;
	uint64_t serial;
	struct scope *scope;
	struct bindings bindings;
	LIST(struct group *) groups; /* retired ones too, until confirmed */
	uint32_t rule_count;
	bool billed;
	struct strand strands[]; /* see policy_strand() */
};

struct enforced {
	void *owner;
	struct policy *policy;		     /* or NULL */
	uint64_t staging;		     /* the last that touched it */
	struct count usage[DIRECTION_COUNT]; /* beyond its slots; may wrap */
	struct enforced *prev, *next;
};

/* An interface that sessions are confined to. NULL stands for all of them. */
struct scope {
	char port[IF_NAMESIZE];
	size_t users;
	UT_hash_handle hh;
};

/* The maps for one length of prefix. */
struct address_maps {
	struct maps_key {
		struct scope *scope;
		uint32_t family, length;
	} key;
	struct arena arena;
	struct set sets[DIRECTION_COUNT][ENTRY_VIEWS];
	size_t users;
	bool held;
	UT_hash_handle hh;
};

struct entry {
	struct entry_key {
		struct address_maps *maps;
		struct address address;
	} __attribute__((packed)) key;
	bool listed;	  /* in the staging that is under way */
	uint8_t moves;	  /* how often it is in the transaction's log */
	uint64_t held;	  /* the tokens that the kernel has; or 0 */
	uint64_t staging; /* the last that touched it */
	struct group *group;
	LIST(struct enforced *) claims;
	UT_hash_handle hh;
};

struct rule_slots {
	struct arena arena;
	struct set set;
	size_t users; /* pages */
	bool held;
};

struct shared_plan {
	struct plan *plan;
	uint64_t digest;
	size_t users; /* groups and pages */
	struct page *pages;
	UT_hash_handle hh;
};

struct page {
	struct shared_plan *plan;
	struct page_form form;
	struct ids indexes[DIRECTION_COUNT];
	size_t users;
	bool held;
	uint64_t awake; /* a digest of which timed rules are in its chains */
	instant_t next_edge;
	struct arena arena;
	LIST(struct set) banks[DIRECTION_COUNT];
	struct page *sibling; /* of the same plan */
	UT_hash_handle hh;
};

struct group {
	struct shared_plan *plan;
	struct page *page; /* NULL until it has tokens, or once an heir has */
	uint16_t indexes[DIRECTION_COUNT];
	bool held, retired, donated;
	struct group *donor;  /* whose tokens and slots it takes over */
	struct count *counts; /* by slot, while a change is committed */
	size_t member_count;
	struct policy *members[]; /* the newest first */
};

struct slot {
	enum direction direction;
	size_t position;
	/* Once the group has tokens. NULL for a shortcut. */
	const struct set *map;
	struct policy *policy;
	struct strand *strand;
	bool drops;
};

/* The shortcuts that a group could take, and the indexes that they call for. */
struct wish {
	struct shortcut shortcuts[DIRECTION_COUNT];
	uint16_t indexes[DIRECTION_COUNT];
};

/* Replaced, and waiting for the packets that are still in it. */
struct garbage {
	struct group *group; /* one of these two */
	struct policy *policy;
	uint64_t due_us;
	struct garbage *prev, *next;
};

struct replacement {
	struct enforced *session;
	struct policy *old;
};

struct move {
	struct entry *entry;
	struct group *old;
};

struct saved_count {
	struct count *at, was;
};

/* The open transaction, as a log of how to undo it. */
struct transaction {
	LIST(struct replacement) replacements;
	LIST(struct move) moves;
	LIST(struct group *) made, retired;
	LIST(struct saved_count) counts;
	uint64_t first_staging; /* those above it are part of this one */
	bool applied;		/* the kernel may hold some of it */
	instant_t now;
};

struct enforce {
	struct enforce_config config;
	struct arena config_arena;
	struct tc *tc;
	struct channel channel;
	struct monitor monitor;
	int events; /* an epoll descriptor, for the monitor and tc's */

	struct enforced *sessions;
	struct scope *scopes;
	struct address_maps *maps;
	struct entry *entries;
	struct shared_plan *plans;
	struct page *pages;
	struct ids page_numbers;
	LIST(struct rule_slots *) rule_slots[DIRECTION_COUNT]; /* by position */
	struct snapshot frame; /* its chains, as last written */
	instant_t next_edge;

	struct transaction open;
	uint64_t stagings;
	struct garbage *garbage;

	struct adoption *adoption; /* until the first commit */
	bool absent;  /* nothing is in the kernel yet, or it was flushed */
	bool stale;   /* the `held` flags cannot be trusted */
	bool drifted; /* and only for what the monitor has heard of */
	bool links_changed;
	bool shortcuts_in_doubt; /* some port's packets go untallied */
	struct arena warning_arena;
	warning_list warnings;
};

/* Takes out one item that is known to be there; the order is not kept. */
#define LIST_REMOVE_ITEM(list, item)                                           \
	do {                                                                   \
		size_t at_ = 0;                                                \
		while ((list).at[at_] != (item))                               \
			at_++;                                                 \
		(list).at[at_] = (list).at[--(list).n];                        \
	} while (0)

/* enforce.c */
struct enforce *enforce_new(const struct enforce_config *);
void enforce_notify(const struct enforce *, enum notice, const char *format,
		    ...) __attribute__((format(printf, 3, 4)));

/* policy.c */
struct policy *policy_new(struct enforce *, const struct enforce_change *,
			  struct fault *);
void policy_free(struct enforce *, struct policy *);
/* `rule` may be RULE_NONE. */
struct strand *policy_strand(struct policy *, size_t rule, enum direction);
size_t policy_strand_count(const struct policy *);
enum direction policy_strand_direction(const struct policy *,
				       const struct strand *);
bool policy_apply_lanes(struct enforce *, struct policy *, struct fault *);
/* Forgets the policy that was to replace it. Takes NULL. */
void policy_reprieve(struct policy *);

/* entry.c */
struct scope *scope_hold(struct enforce *, const char *port);
void scope_release(struct enforce *, struct scope *);
struct entry *entry_find(const struct enforce *, struct scope *,
			 const struct prefix *);
struct entry *entry_get(struct enforce *, struct scope *,
			const struct prefix *);
struct prefix entry_prefix(const struct entry *);
struct element entry_element(const struct enforce *, const struct entry *,
			     enum direction);
void entry_free(struct enforce *, struct entry *);
void address_maps_free(struct enforce *, struct address_maps *);

/* page.c */
/* Takes the plan, and returns its shared twin; or NULL, with a fault. */
struct shared_plan *plan_hold(struct enforce *, struct plan *, struct fault *);
void plan_release(struct enforce *, struct shared_plan *);
struct page *page_find(const struct enforce *, uint32_t number);
/* Its number has been taken from page_numbers. */
struct page *page_new(struct enforce *, struct shared_plan *, struct page_form);
void page_free(struct enforce *, struct page *);
/* Its chains and sets, its banks among them. */
void page_render(const struct enforce *, const struct page *, instant_t now,
		 struct program *);
struct element page_element(const struct page *, enum direction, enum view,
			    struct arena *);
/* Tells the next run which plan a page is for, and which shortcut it takes. */
uint64_t page_tag(const struct shared_plan *, struct shortcut);
/* Of a tag that is known to have a shortcut. */
uint32_t page_tag_major(uint64_t tag);
/* Notes that its chains are as of `now`; true if that changes them. */
bool page_set_time(struct enforce *, struct page *, instant_t now);
void rule_slots_free(struct enforce *, enum direction, size_t position);

/* group.c */
struct group *group_new(struct shared_plan *, struct policy *const *members,
			size_t n);
/* Takes it off its members' lists. */
void group_leave(struct group *);
void group_free(struct enforce *, struct group *);
uint32_t group_token(const struct group *, enum direction); /* 0 for NULL */
uint64_t group_tokens(const struct group *); /* both, to compare */
size_t group_slot_count(const struct group *);
struct slot group_slot(const struct enforce *, const struct group *, size_t i);
/* The number of the slot that is a shortcut; there must be one. */
size_t group_shortcut_slot(const struct group *, enum direction);
bool group_has_shortcut(const struct group *, enum direction);
uint32_t laneless_priority(enum direction);
uint32_t slot_priority(const struct slot *);
struct element slot_element(const struct group *, const struct slot *);

/* place.c */
struct wish place_wish(const struct enforce *, const struct group *);
/* A page suits a group if it takes no shortcut but those wished for. */
bool place_suits(const struct page *, const struct wish *);
/* False if one of the indexes is taken. */
bool place_at(struct group *, struct page *, const uint16_t *indexes);
/* Gives it tokens: those of `old` (may be NULL), if its slots are the same. */
bool place_group(struct enforce *, struct group *, struct group *old,
		 struct fault *);
/* Moves some groups off shortcuts that are not tallied; true if it did. */
bool place_review(struct enforce *, instant_t now);

/* stage.c */
/* Gives a session new groups, as its policy stands. */
enum staging stage_again(struct enforce *, struct enforced *, struct fault *);

/* transaction.c */
/* Moves the session's claims to the policy's addresses. */
void session_set_policy(struct enforce *, struct enforced *, struct policy *);
/* Undoes what was staged since the log looked like `mark`. */
void transaction_undo(struct enforce *, const struct transaction *mark);
/* Makes the log's changes final. */
void transaction_settle(struct enforce *);

/* readings.c */
/* Returns 0 or an errno. */
int reading_of_slot(struct enforce *, const struct group *, const struct slot *,
		    struct count *);
struct count reading_in_ip_bytes(const struct enforce *, const struct policy *,
				 enum direction, struct count);
/* What a lane has dropped. Takes NULL. */
bool reading_add_losses(struct enforce *, const struct lane *,
			struct count *lost, struct fault *);

/* counters.c: counts follow a rule from its old slots to its new ones. */
void counters_hand_over(struct enforce *);
/* At start, for a group that has new tokens. */
void counters_inherit(struct enforce *, struct group *);
void counters_settle(struct enforce *);

/* adopt.c */
bool adoption_start(struct enforce *, struct fault *);
/* The priority that the kernel had for a strand; or 0. */
uint32_t adoption_priority(const struct enforce *, uint64_t tag);
/* Gives every group tokens: those that it had, where it can. */
bool adoption_place_groups(struct enforce *, struct fault *);
struct snapshot *adoption_snapshot(struct enforce *);
void adoption_end(struct enforce *);

/* table.c. Those that return an int give 0, or an errno beside the fault. */
int table_add_staged(struct enforce *, struct fault *);
/* Points the transaction's addresses at the groups that they now have. */
int table_switch(struct enforce *, struct fault *);
void table_render_frame(const struct enforce *, bool used_only,
			struct program *);
/* Adds to the batch what differs from e->frame, which then is the new one. */
void table_write_frame(struct enforce *, bool used_only);
/* Compares all of the table with the kernel's, and corrects it. */
bool table_reconcile(struct enforce *, instant_t now, struct fault *);

/* sweep.c */
void sweep_later(struct enforce *, struct group *, struct policy *);
/* With `all`, takes no account of packets in flight. True if some is left. */
bool sweep(struct enforce *, bool all);
/* Frees all garbage and unused objects without touching the kernel. */
void sweep_forget(struct enforce *);

/* repair.c */
/* Makes tc, and the frame, right for the interfaces that there are now. */
bool repair_links(struct enforce *, struct fault *);
/* Once the table is right; `links` if repair_links() came before. */
void repair_finish(struct enforce *, bool links);

#endif
