/*
 * What the files of enforce/tc/ share.
 *
 * A port has two devices, one for each direction: the interface itself and its
 * IFB. Each device has an HTB tree and the eBPF filters. A lane has parts,
 * classes and a meter, whose ids are the same on all devices of its direction.
 * The lease on an id names the lane whose settings the kernel is to hold there.
 */
#ifndef ENFORCE_TC_STATE_H
#define ENFORCE_TC_STATE_H

#include <uthash.h>

#include "enforce/ids.h"
#include "enforce/priority.h"
#include "enforce/tc/datapath.h"
#include "enforce/tc/htb.h"
#include "enforce/tc/tc.h"

#define QUEUES 2 /* in a treatment */

/* In the order in which they are made. */
enum part {
	PART_OUTER, /* and the next, for the second queue */
	PART_QUEUE = PART_OUTER + QUEUES,
	PART_METER = PART_QUEUE + QUEUES,
	PART_COUNT,
};

/* What a lane does and where. Equal ones are shared. */
struct recipe {
	struct recipe_key {
		struct treatment treatment;
		char port[IF_NAMESIZE]; /* empty: all of them */
	} key;
	size_t users;
	UT_hash_handle hh;
};

struct lane {
	struct recipe *recipe;
	struct lane *kin;	  /* a ring of the versions of one rule */
	uint32_t ids[PART_COUNT]; /* 0: it has no such part */
	enum direction direction;
};

struct lease {
	struct lane *lane;
	bool applied; /* until then, the kernel need not hold it */
};

/* The class minors or the meter numbers of one direction. */
struct tenancy {
	struct ids taken; /* also what an earlier run left, until pruned */
	struct lease *by_id;
	uint32_t size;
	uint32_t scavenged; /* how far a search of that run's ids has got */
};

enum root {
	ROOT_DEFAULT, /* the kernel's own */
	ROOT_OURS,
	ROOT_ALTERED, /* it has our handle, but not our settings */
	ROOT_FOREIGN,
};

enum clsact {
	CLSACT_NONE,
	CLSACT_USABLE,
	CLSACT_TAKEN, /* by an ingress qdisc, or by a shared block */
};

struct device {
	struct htb htb; /* its index is 0 while it does not exist */
	enum direction direction;
	struct managed *port;
	/* Why it has no tree, or no filters; or NULL. */
	const char *tree_problem, *filter_problem;
	bool owns_clsact;
	bool bypassed; /* packets can reach a class without meeting our filter
			*/

	/* The minors of the classes in the kernel, and which of them: */
	struct ids classes;
	struct ids leaves; /* have a leaf of their own */
	struct ids strays; /* are neither a lane's nor idle */
	size_t idle;
	struct ids vacated; /* may be idle, with a leaf that has been used */

	/* What the last survey of qdiscs found. */
	enum root root;
	enum clsact clsact;
	class_list seen_leaves;

	UT_hash_handle hh; /* by index */
};

struct managed {
	struct port port;
	struct medium medium;
	bool take_over;
	bool present; /* in the list of interfaces that is being read */
	char ifb_name[IF_NAMESIZE];
	bool ifb_up;
	bool suspect;	   /* the next tc_sync() is to look at it */
	bool awaited;	   /* configured by name, and missing until now */
	bool settled;	   /* so what differs now is someone else's doing */
	char repaired[96]; /* the first thing, in this tc_sync() */
	size_t repairs;
	struct device devices[DIRECTION_COUNT];
	UT_hash_handle hh; /* by name */
};

/* Something of ours that no port needs any more. */
struct leftover {
	unsigned index;
	enum leftover_kind {
		LEFT_IFB,
		LEFT_ROOT,
		LEFT_FILTERS
	} kind;
};

struct tc {
	struct arena config_arena;
	struct enforce_config config;
	bool started;	   /* tc_sync() has run */
	bool pruned;	   /* and so has tc_prune() */
	bool has_news;	   /* events have named the ports that are suspect */
	bool reconfigured; /* since the last tc_sync() */
	bool in_doubt;	   /* the next tc_sync() is to look at everything */
	struct features features;

	struct rtnetlink rtnetlink;
	struct nl_sock *events;
	struct datapath datapath;

	struct managed *managed;
	struct device *devices;
	LIST(struct port) ports;

	struct recipe *recipes;
	struct tenancy classes[DIRECTION_COUNT], meters[DIRECTION_COUNT];
	/* Until the first tc_sync(): the classes that are inside another. */
	class_list nested[DIRECTION_COUNT];
	int hashed_meters; /* likewise: the map qosd_meters_1; or -1 */
	bool tallies_lost;

	LIST(struct leftover) leftovers;
	LIST(uint32_t) stray_meters;
	int64_t trimmed_at_ms;
};

static inline uint32_t
direction_handle(enum direction direction)
{
	return direction == DIRECTION_IN ? PRIORITY_IN : PRIORITY_OUT;
}

static inline uint32_t
meter_key(enum direction direction, uint32_t id)
{
	return direction_handle(direction) | PRIORITY_METER | id;
}

/* tc.c */
void tc_notify(const struct tc *, enum notice, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
/* A fault for a request about `device` that the kernel refused. */
bool tc_refused(struct tc *, const struct device *, int error, const char *what,
		struct fault *);

/* tenancy.c */
#define CLASS_FIRST (CLASS_REST + 1)
#define CLASS_LAST 0xfffeU /* a leaf of ffff: would be the ingress qdisc */

bool tenancy_is_class_id(uint32_t minor);
void tenancy_start(struct tc *);
void tenancy_free(struct tc *);
struct tenancy *tenancy_of(struct tc *, enum direction, enum part);
/* NULL if no lane has the id. */
struct lease *tenancy_find(const struct tenancy *, uint32_t id);
/* Gives the lane `wish` if no other has it, else any id; false if none is left.
 */
bool tenancy_take(struct tc *, struct lane *, enum part, uint32_t wish);
void tenancy_release(struct tenancy *, uint32_t id);
/* Frees the ids that were kept clear of because an earlier run used them. */
void tenancy_forget_earlier_run(struct tc *);

/* lane.c */
bool lane_covers(const struct lane *, const struct managed *);
struct managed *lane_first_port(const struct tc *, const struct lane *);
struct managed *lane_next_port(const struct lane *, const struct managed *);
/* Which of the lane's classes has this minor. */
enum part lane_class_part(const struct lane *, uint32_t minor);
const struct queue_spec *lane_queue_spec(const struct lane *, enum part);
struct class_shape lane_class_shape(const struct lane *, enum part,
				    const struct medium *);
void lanes_free(struct tc *);

/* adopt.c */
bool adopt_survey(struct tc *, struct bpf_maps old, struct fault *);
/* Just before the filters change maps: copies the meters of an older layout. */
int adopt_meters(struct tc *);
/* The ids that a lane had in an earlier run, as far as can be told. */
void adopt_ids(const struct tc *, const struct lane *, uint32_t found,
	       uint32_t ids[PART_COUNT]);
void adopt_end(struct tc *);

/* ports.c */
struct managed *ports_add(struct tc *, const char *name);
void ports_remove(struct tc *, struct managed *);
void ports_forget_survey(struct device *);
const char *ports_problem(const struct managed *);
struct managed *ports_find(const struct tc *, const char *name);
struct device *ports_find_device(const struct tc *, unsigned index);
void ports_set_index(struct tc *, struct device *, unsigned index);
void ports_note_repair(struct managed *, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
/* Brings the list that tc_ports() returns up to date. */
void ports_publish(struct tc *);
void ports_free(struct tc *);
const char *device_name(const struct device *);

/* survey.c */
/* Updates the ports and the leftovers; keeps the leaves of suspect ports. */
bool survey_take(struct tc *, struct fault *);
bool survey_is_up(unsigned interface_flags);

/* ifb.c */
#define IFB_QUEUE_PACKETS 1000

struct rtnl_link;

void ifb_name(const char *port, char name[IF_NAMESIZE]);
bool ifb_has_our_name(const char *name);
bool ifb_is_ours(struct rtnl_link *);
/* Makes the port's IFB if it has none, and sets it up. */
int ifb_sync(struct tc *, struct managed *);
int ifb_delete(struct tc *, unsigned index);

/* tree.c: all return 0 or an errno. */
/* Gives a lane's class its first settings, in a new or an idle class. */
int tree_occupy(struct device *, const struct lane *, enum part);
/* From the settings of the lane `before`, which shares the class. */
int tree_change(struct device *, const struct lane *, const struct lane *before,
		enum part);
int tree_add_class(struct device *, uint32_t minor, const struct class_shape *);
int tree_add_leaf(struct device *, uint32_t minor, const struct leaf_shape *);
int tree_delete_class(struct device *, uint32_t minor);
/* The lane whose settings the device's class is to have; or NULL. */
const struct lane *tree_tenant(const struct tc *, const struct device *,
			       uint32_t minor);
/* Deletes strays. */
int tree_prune(struct device *);
void tree_forget(struct device *);

/* pool.c: an int is 0 or an errno. */
int pool_vacate(const struct tc *, struct device *, const struct lane *,
		enum part);
/* Makes reserved classes while that is quick; pool_tend() makes the rest. */
int pool_reserve(const struct tc *, struct device *);
/* Deletes one idle class at or below *minor; false if none is to go. */
bool pool_trim(const struct tc *, struct device *, uint32_t *minor);
bool pool_needs_tending(const struct tc *, const struct device *, enum pace);
/* One short step towards a pool that new lanes can use at once. */
int pool_tend(const struct tc *, struct device *, enum pace);

/* tree_sync.c */
int tree_sync(const struct tc *, struct device *);
void tree_sort_classes(class_list *);
struct seen_class *tree_find_class(const class_list *sorted, uint32_t minor);

/* filters.c */
int filters_sync(struct tc *, struct device *);
/* Takes our filters off a port, and its clsact if that is ours and empty. */
int filters_remove(struct tc *, unsigned index);
/* Opens the maps that the device's filter uses, which takes CAP_SYS_ADMIN. */
struct bpf_maps filters_open_maps(struct tc *, const struct device *);

/* segments.c: all return 0 or an errno. A key is a meter's priority. */
typedef void meter_visitor(struct tc *, uint32_t key, const struct meter *,
			   void *context);

/* ENOENT if it is not in use. */
int segments_read(const struct tc *, uint32_t key, struct meter *);
int segments_write(const struct tc *, uint32_t key, const struct meter *);
/* Visits those that are in use. */
int segments_visit(struct tc *, meter_visitor *, void *context);
/* For every id that is taken. The filters must then be attached again. */
int segments_make_room(struct tc *);

/* meters.c: all return 0 or an errno. */
struct meter_settings meters_settings(const struct lane *);
uint32_t meters_id(uint32_t key);
int meters_make(const struct tc *, const struct lane *);
/* A meter that is there keeps its tokens and counters. */
int meters_change(const struct tc *, const struct lane *);
int meters_delete(const struct tc *, uint32_t key);
/* Keeps new lanes clear of the meters that the maps have. */
int meters_reserve(struct tc *);
/* Copies and reserves those of a map qosd_meters_1. */
int meters_import(struct tc *, int hash);
int meters_sync(struct tc *);
void meters_prune(struct tc *);

/* tally.c */
/* For a class that a lane has just got. Returns 0 or an errno. */
int tally_clear(const struct tc *, uint32_t class);

/* events.c */
bool events_open(struct tc *, struct fault *);

#endif
