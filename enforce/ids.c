#include "enforce/ids.h"

#include <stdlib.h>
#include <string.h>

#include "classifier/memory.h"

bool
ids_claim(struct ids *ids, uint32_t id)
{
	size_t word = id / 64;
	uint64_t bit = UINT64_C(1) << id % 64;

	if (word >= ids->words) {
		size_t words = 2 * word + 1;

		ids->taken = mem_resize(ids->taken, words, sizeof(uint64_t));
		memset(ids->taken + ids->words, 0,
		       (words - ids->words) * sizeof(uint64_t));
		ids->words = words;
	}
	if (ids->taken[word] & bit)
		return false;
	ids->taken[word] |= bit;
	ids->count++;
	return true;
}

uint32_t
ids_next(struct ids *ids, uint32_t max)
{
	size_t id;

	ids_claim(ids, 0);
	while (ids->full_words < ids->words &&
	       ids->taken[ids->full_words] == UINT64_MAX)
		ids->full_words++;
	id = ids->full_words * 64;
	if (ids->full_words < ids->words)
		id += (size_t)__builtin_ctzll(~ids->taken[ids->full_words]);
	return id <= max ? (uint32_t)id : 0;
}

uint32_t
ids_take(struct ids *ids, uint32_t max)
{
	uint32_t id = ids_next(ids, max);

	ids_claim(ids, id);
	return id;
}

bool
ids_release(struct ids *ids, uint32_t id)
{
	if (!ids_has(ids, id))
		return false;
	ids->taken[id / 64] &= ~(UINT64_C(1) << id % 64);
	ids->count--;
	if (ids->full_words > id / 64)
		ids->full_words = id / 64;
	return true;
}

uint32_t
ids_first(const struct ids *ids)
{
	uint32_t word = 0;

	while (ids->taken[word] == 0)
		word++;
	return word * 64 + (uint32_t)__builtin_ctzll(ids->taken[word]);
}

uint32_t
ids_last(const struct ids *ids)
{
	for (size_t word = ids->words; word-- > 0;)
		if (ids->taken[word] != 0)
			return (uint32_t)word * 64 + 63 -
			       (uint32_t)__builtin_clzll(ids->taken[word]);
	return 0;
}

static uint64_t
word_of(const struct ids *ids, size_t word)
{
	return word < ids->words ? ids->taken[word] : 0;
}

uint32_t
ids_first_free(const struct ids *a, const struct ids *b)
{
	uint64_t taken = word_of(a, 0) | word_of(b, 0) | 1;
	uint32_t word = 0;

	while (taken == UINT64_MAX) {
		word++;
		taken = word_of(a, word) | word_of(b, word);
	}
	return word * 64 + (uint32_t)__builtin_ctzll(~taken);
}

void
ids_free(struct ids *ids)
{
	free(ids->taken);
	*ids = (struct ids){ 0 };
}
