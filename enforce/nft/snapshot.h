/* What our table in the kernel holds, in enough detail to compare. */
#ifndef ENFORCE_NFT_SNAPSHOT_H
#define ENFORCE_NFT_SNAPSHOT_H

#include <uthash.h>

#include "enforce/nft/monitor.h"
#include "enforce/nft/program.h"

/* `wanted` is for whoever compares, to find what is left over. */

struct seen_element {
	uint8_t key[VALUE_SIZE_MAX];
	bool ends_interval; /* sorts as part of the key */
	bool wanted;
	uint32_t priority;
	uint64_t verdict; /* as verdict_digest() */
	uint64_t tag;
	struct count count;
};

struct seen_set {
	struct set set; /* without elements */
	uint32_t flags;
	bool wanted;
	bool trusted; /* to have the right elements, which were not read */
	LIST(struct seen_element) elements; /* sorted */
	UT_hash_handle hh;
};

struct seen_chain {
	const char *name;
	uint64_t hook, lines; /* as hook_digest() and lines_digest() */
	bool wanted;
	UT_hash_handle hh;
};

struct snapshot {
	struct arena arena;
	bool has_table, dormant;
	struct seen_chain *chains;
	struct seen_set *sets;
};

/*
 * Fills a zeroed snapshot; with no damage given, with chains only. The maps
 * that grow with the subscribers are trusted unless the damage includes them:
 * the kernel's time to list one grows with the square of its size.
 */
bool snapshot_take(struct snapshot *, struct channel *, const struct damage *,
		   struct fault *);
/* Fills a zeroed snapshot with a program's chains, as if they were read. */
void snapshot_of_chains(struct snapshot *, const struct program *);
void snapshot_free(struct snapshot *);

/* These take a NULL snapshot or set. */
struct seen_chain *snapshot_chain(const struct snapshot *, const char *name);
struct seen_set *snapshot_set(const struct snapshot *, const char *name);
struct seen_element *snapshot_element(const struct seen_set *,
				      const struct element *);

/* Asks the kernel for one element's counter. Returns 0 or an errno. */
int element_read_count(struct channel *, const struct set *,
		       const struct element *, struct count *);

uint64_t hook_digest(const struct hook *);
uint64_t lines_digest(const struct chain *);
uint64_t verdict_digest(int verdict, const char *chain);

#endif
