/*
 * The tc half of enforcement: the managed interfaces, their IFBs, HTB trees
 * and eBPF filters, and the lanes that rules send packets down.
 */
#ifndef ENFORCE_TC_TC_H
#define ENFORCE_TC_TC_H

#include <stdio.h>

#include "enforce/types.h"

struct tc;

/* The classes and meter that carry out one rule in one direction. */
struct lane;

/*
 * Reads what an earlier run left, and writes nothing until tc_sync(). Until
 * then lanes adopt what they are pointed to, and new ones avoid every id that
 * the kernel holds.
 */
struct tc *tc_open(const struct enforce_config *, struct fault *);
/* Never touches the kernel: every interface is taken to exist, for tc_print. */
struct tc *tc_open_offline(const struct enforce_config *);
/* Leaves the kernel as it is. Lanes that are still open are freed. */
void tc_close(struct tc *);

/* Takes effect with the next tc_sync(). */
bool tc_configure(struct tc *, const struct enforce_config *, struct fault *);

/*
 * Reads the kernel, then adds and corrects what differs from the ports and
 * open lanes. Removes nothing that nftables may still point to. Tells
 * `notify` of each repair; writes nothing when nothing is amiss.
 */
bool tc_sync(struct tc *, struct fault *);
/* Whether lanes have been opened that need a tc_sync() before they apply. */
bool tc_needs_room(const struct tc *);
/*
 * Once nftables agrees: removes what tc_sync() found of ours that no lane and
 * no port uses, on interfaces that are no longer managed too.
 */
void tc_prune(struct tc *);

enum pace {
	PACE_BUSY, /* between requests: only what cannot wait */
	PACE_LULL,
};

/* Short steps that make later lanes quicker to apply. */
bool tc_has_chores(const struct tc *, enum pace);
void tc_do_chores(struct tc *, enum pace);
/* Removes all of ours, once no lane is open. tc_sync() builds it again. */
bool tc_flush(struct tc *, struct fault *);

int tc_event_fd(const struct tc *);
/* Reads waiting events; true if someone else's change calls for tc_sync(). */
bool tc_read_events(struct tc *);

/* Sorted by name, as of the last tc_open() or tc_sync(). */
const struct port *tc_ports(const struct tc *, size_t *count);
/* The settings for an interface, present or not; NULL if it is not managed. */
const struct interface_config *tc_interface(const struct tc *,
					    const char *name);
struct features tc_features(const struct tc *);
struct bpf_maps tc_maps(const struct tc *);
/* Prints the trees and classes as `tc -batch` takes them. */
void tc_print(const struct tc *, FILE *);

struct lane_request {
	enum direction direction;
	const char *port; /* NULL: every managed interface */
	const struct treatment *treatment;
	/* The same rule before this change: shares its queues and meter. */
	const struct lane *previous;
	/* Before the first tc_sync(): the priority that nftables holds; or 0.
	 */
	uint32_t found;
};

/*
 * Takes ids and checks that the treatment can be enforced here; writes
 * nothing. Refuses with RESULT_NO_RESOURCES or RESULT_UNABLE.
 */
struct lane *lane_open(struct tc *, const struct lane_request *,
		       struct fault *);
/*
 * Makes the kernel hold the lane, skipping what it already holds. Queues and
 * a meter shared with the previous lane change in place and keep their
 * contents; applying the previous lane again undoes that.
 */
bool lane_apply(struct tc *, struct lane *, struct fault *);
/* Releases what no other lane shares: deleted, or kept in the idle pool. */
void lane_close(struct tc *, struct lane *);

/* What nftables sets `meta priority` to. */
uint32_t lane_priority(const struct lane *);
bool lane_read(struct tc *, const struct lane *, struct lane_counters *,
	       struct fault *);
/* The kernel does not count the bytes that a queue drops: these are average. */
struct count lane_queue_losses(const struct lane_counters *);

/*
 * A lane's tally is what the filters have seen come to it, counted as nftables
 * counts. It is known by the lane's priority, and starts from zero.
 */

/* Whether the filters see all of its packets, as of the last tc_sync(). */
bool lane_is_tallied(const struct tc *, const struct lane *);
/* Whether they do for every lane that there could be. */
bool tc_tallies_all(const struct tc *);
/* These return 0 or an errno. Adding wraps round. */
int tally_read(const struct tc *, uint32_t priority, struct count *);
int tally_add(const struct tc *, uint32_t priority, struct count);
/* For an adopted lane: if the old tallies are lost, goes by its queue. */
void tally_recover(struct tc *, const struct lane *);

#endif
