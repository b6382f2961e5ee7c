/*
 * Makes the kernel hold sessions' rules.
 *
 * A change is a transaction, which may carry many sessions:
 *
 *	enforce_stage()...	checks and takes ids; writes nothing
 *	enforce_commit()	the new rules are in force, the old still there
 *	enforce_confirm()	once stored; or enforce_rollback()
 *	enforce_sweep()		a little later, deletes what is unused
 *
 * At start: enforce_open(), stage every stored session, then enforce_commit()
 * and enforce_confirm(). That first commit, which may be empty, adopts what an
 * earlier run left, counters and queues included, and removes the rest.
 */
#ifndef ENFORCE_ENFORCE_H
#define ENFORCE_ENFORCE_H

#include <stdio.h>

#include "enforce/types.h"

struct enforce;

/* One session's place in the kernel. */
struct enforced;

struct enforce *enforce_open(const struct enforce_config *, struct fault *);
/* Leaves the kernel as it is, and frees every struct enforced. */
void enforce_close(struct enforce *);
/* On failure the old configuration stays. Not within a transaction. */
bool enforce_configure(struct enforce *, const struct enforce_config *,
		       instant_t now, struct fault *);

/* Holds nothing until it is staged. `owner` is given to load_rules(). */
struct enforced *enforced_new(struct enforce *, void *owner);
/* Only one that holds nothing: never confirmed, or its removal confirmed. */
void enforced_free(struct enforce *, struct enforced *);

/* Read during enforce_stage() only. */
struct enforce_change {
	struct enforced *session;
	const struct ruleset *rules; /* NULL removes the session */
	struct bindings bindings;    /* may be none: nothing matches */
	const char *port;	     /* confines it to an interface; or NULL */
	/*
	 * Unique, and the same for the session's life and across restarts. On a
	 * shared address the higher wins a tie.
	 */
	uint64_t serial;
	/*
	 * Keeps all of its counts in nftables, where neither a lost eBPF map
	 * nor someone else's filter can take from them. Its packets cost more.
	 */
	bool billed;
};

enum staging {
	STAGED,
	STAGING_REFUSED, /* see the fault; the transaction goes on without it */
	/*
	 * The open transaction already changes one of these sessions, or one
	 * that shares an address with them: finish it and stage again. Never
	 * the answer at start.
	 */
	STAGING_BUSY,
};

/* Stages all of the changes or none. */
enum staging enforce_stage(struct enforce *, const struct enforce_change *,
			   size_t n, struct fault *);
/* On failure the transaction has been rolled back. */
bool enforce_commit(struct enforce *, instant_t now, struct fault *);
/* Returns true if enforce_sweep() is due, ENFORCE_SWEEP_DELAY_US from now. */
bool enforce_confirm(struct enforce *);
/* Before or after the commit: puts the old rules back. */
void enforce_rollback(struct enforce *);

/* Long enough for packets that were in the old rules to have left them. */
#define ENFORCE_SWEEP_DELAY_US 5000

/* None of the following may be called within a transaction. */

/* Also readies classes for what comes next. True if it is due again. */
bool enforce_sweep(struct enforce *, instant_t now);
/* For a lull: readies classes for a burst, a few at a time. True if more. */
bool enforce_stock_up(struct enforce *);

/* When a time window next opens or closes; or INSTANT_NEVER. */
instant_t enforce_next_edge(const struct enforce *);
/* Call at that instant, and when the clock or the zone has changed. */
bool enforce_set_time(struct enforce *, instant_t now, struct fault *);

/* Readable when the kernel has announced changes. */
int enforce_event_fd(const struct enforce *);
/* Reads them; true if enforce_repair() is due. */
bool enforce_read_events(struct enforce *);
/*
 * Compares the kernel with what it should hold and corrects it: the parts that
 * events pointed to or, with `audit`, everything. Call again after a failure.
 */
bool enforce_repair(struct enforce *, bool audit, instant_t now,
		    struct fault *);

/*
 * Once no session is left: removes the table, trees and IFBs too. They stay
 * away until the next commit.
 */
bool enforce_flush(struct enforce *, struct fault *);

struct enforce_status {
	const struct port *ports; /* valid until the next change or repair */
	size_t port_count;
	struct features features;
	size_t plans;
	/* Other programs' objects that weaken enforcement, or that it weakens.
	 */
	char *const *warnings;
	size_t warning_count;
};

struct enforce_status enforce_status(const struct enforce *);
/* The settings for an interface, present or not; NULL if it is not managed. */
const struct interface_config *enforce_interface(const struct enforce *,
						 const char *name);
/* For the service manager's descriptor store. */
struct bpf_maps enforce_maps(const struct enforce *);

struct rule_counters {
	struct count matched; /* IP bytes */
	struct lane_counters lane;
};

/* `rule` indexes the session's rule set; RULE_NONE is what no rule matched. */
#define RULE_NONE SIZE_MAX

bool enforced_read_rule(struct enforce *, const struct enforced *, size_t rule,
			enum direction, struct rule_counters *, struct fault *);
/*
 * What the session's subscriber has sent and received, less what its rules
 * dropped; it runs on across replacements, but may step back at a restart or
 * when someone deletes the table.
 */
bool enforced_read_usage(struct enforce *, const struct enforced *,
			 struct count usage[DIRECTION_COUNT], struct fault *);
/* The `nft` and `tc` commands that show the session's objects, one a line. */
void enforced_print_commands(const struct enforce *, const struct enforced *,
			     FILE *);

/*
 * No kernel needed: prints what one session becomes at `now`, as input for
 * `nft -f` and for `tc -batch`. `change->session` is not used.
 */
bool enforce_compile(const struct enforce_config *,
		     const struct enforce_change *, instant_t now, FILE *nft,
		     FILE *tc, struct fault *);

#endif
