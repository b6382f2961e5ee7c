/* Hears of what other programs do to nftables. */
#ifndef ENFORCE_NFT_MONITOR_H
#define ENFORCE_NFT_MONITOR_H

#include "enforce/nft/channel.h"
#include "enforce/types.h"

#define DAMAGED_SETS_MAX 16

/* Which of our sets others may have changed. */
struct damage {
	bool everywhere;
	uint64_t at[DAMAGED_SETS_MAX]; /* digests of their names */
	size_t n;
};

bool damage_includes(const struct damage *, const char *set);

struct monitor {
	struct mnl_socket *socket;
	/*
	 * The ruleset's generation when we last compared, our commits then, and
	 * the commits of others that were announced since.
	 */
	uint32_t generation, commits, announced;
	/* Set by events, and cleared by whoever acts on them. */
	bool ours_changed, others_changed;
	struct damage damage;
};

bool monitor_open(struct monitor *, const struct channel *, struct fault *);
void monitor_close(struct monitor *);
void monitor_read(struct monitor *);

/*
 * Call just before comparing the table with what it should hold. Returns what
 * has been done to it since the last time.
 */
struct damage monitor_mark(struct monitor *, struct channel *);
/* Whether the ruleset has had a change since then that we did not hear of. */
bool monitor_missed_any(struct monitor *, struct channel *);

typedef LIST(char *) warning_list;

/* Adds a sentence for each foreign object that is at odds with ours. */
void monitor_find_conflicts(struct channel *, const struct port *,
			    size_t port_count, struct arena *, warning_list *);

#endif
