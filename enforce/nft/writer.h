/*
 * Writes what the kernel lacks. With a snapshot, that is whatever differs
 * from it; without one, the caller knows that all it gives is new.
 */
#ifndef ENFORCE_NFT_WRITER_H
#define ENFORCE_NFT_WRITER_H

#include "enforce/nft/snapshot.h"

struct queued_element {
	const struct set *set;
	bool add;
	struct element element;
};

struct writer {
	struct channel *channel;
	struct snapshot *seen;
	/* Sorted before they are sent, so that a set's share a message. */
	LIST(struct queued_element) queue;
	size_t differences;
	char first_difference[96];
	bool conflict; /* a set of ours exists, as something else */
	/* Lets writer_pause() commit, and takes its first failure. */
	struct fault *early_fault;
	int early_error;
};

/* Sets must last until the commit, and so must an element's chain name. */
void writer_set(struct writer *, const struct set *);
void writer_program(struct writer *, const struct program *);
void writer_element(struct writer *, const struct set *, struct element);

void writer_delete_element(struct writer *, const struct set *, struct element);
void writer_delete_program(struct writer *, const struct program *);

/* Deletes what the snapshot has and no call above wanted. */
void writer_prune_elements(struct writer *, bool (*in_set)(const char *name));
void writer_prune(struct writer *);

/*
 * Marks a place where the batch may end, and ends it if it is large. Until a
 * commit is over the kernel holds 8 kB for each element, to announce it.
 */
void writer_pause(struct writer *);
/* Puts the elements into the batch; later messages may rely on them. */
void writer_drain(struct writer *);
/* Returns 0, or an errno beside the fault. */
int writer_commit(struct writer *, struct fault *);

#endif
