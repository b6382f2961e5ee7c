/* A pool of small numbers. A zeroed one has none taken. */
#ifndef ENFORCE_IDS_H
#define ENFORCE_IDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct ids {
	uint64_t *taken; /* a bit each; grows as needed */
	size_t words, count;
	size_t full_words; /* at the start, as far as is known */
};

/* The lowest free number from 1 to `max`; 0 if there is none. */
uint32_t ids_next(struct ids *, uint32_t max);
/* The same, and takes it. */
uint32_t ids_take(struct ids *, uint32_t max);
/* False if it was taken already. */
bool ids_claim(struct ids *, uint32_t id);
/* False if it was not taken. */
bool ids_release(struct ids *, uint32_t id);
/* The lowest that is taken; there must be one. */
uint32_t ids_first(const struct ids *);
/* The highest that is taken; or 0. */
uint32_t ids_last(const struct ids *);
/* The lowest number that neither has taken, from 1. */
uint32_t ids_first_free(const struct ids *, const struct ids *);
void ids_free(struct ids *);

/* No number from this one up is taken. */
static inline size_t
ids_end(const struct ids *ids)
{
	return ids->words * 64;
}

static inline bool
ids_has(const struct ids *ids, uint32_t id)
{
	return id < ids_end(ids) && (ids->taken[id / 64] >> id % 64 & 1);
}

#endif
