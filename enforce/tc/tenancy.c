/*
 * Which lane has which id. The lowest free id is taken first, so a new lane
 * lands on an idle class whenever there is one.
 */
#include <stdlib.h>
#include <string.h>

#include "enforce/tc/state.h"

/* A class's minor is its leaf's major, which must not be that of a root. */
bool
tenancy_is_class_id(uint32_t minor)
{
	return minor >= CLASS_FIRST && minor <= CLASS_LAST &&
	       minor != PRIORITY_IN >> 16 && minor != PRIORITY_OUT >> 16;
}

static bool
is_valid(enum part part, uint32_t id)
{
	return part == PART_METER ? id != 0 && id <= METER_IDS
				  : tenancy_is_class_id(id);
}

void
tenancy_start(struct tc *tc)
{
	const uint32_t special[] = { CLASS_LINK, CLASS_REST, PRIORITY_IN >> 16,
				     PRIORITY_OUT >> 16 };

	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		for (size_t i = 0; i < COUNT_OF(special); i++)
			ids_claim(&tc->classes[d].taken, special[i]);
}

void
tenancy_free(struct tc *tc)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		ids_free(&tc->classes[d].taken);
		ids_free(&tc->meters[d].taken);
		free(tc->classes[d].by_id);
		free(tc->meters[d].by_id);
	}
}

struct tenancy *
tenancy_of(struct tc *tc, enum direction direction, enum part part)
{
	return part == PART_METER ? &tc->meters[direction]
				  : &tc->classes[direction];
}

struct lease *
tenancy_find(const struct tenancy *tenancy, uint32_t id)
{
	return id < tenancy->size && tenancy->by_id[id].lane != NULL
		       ? &tenancy->by_id[id]
		       : NULL;
}

static void
make_room(struct tenancy *tenancy, uint32_t id)
{
	uint32_t size = id + id / 4 + 64;

	if (id < tenancy->size)
		return;
	tenancy->by_id = mem_resize(tenancy->by_id, size, sizeof(struct lease));
	memset(tenancy->by_id + tenancy->size, 0,
	       (size - tenancy->size) * sizeof(struct lease));
	tenancy->size = size;
}

static uint32_t
free_id(const struct tc *tc, struct tenancy *tenancy, enum part part)
{
	uint32_t last = part == PART_METER ? METER_IDS : CLASS_LAST;
	uint32_t id = ids_take(&tenancy->taken, last);

	/* Better one of the earlier run's ids than to lose a stored session. */
	while (id == 0 && !tc->started && tenancy->scavenged < last)
		if (is_valid(part, ++tenancy->scavenged) &&
		    tenancy_find(tenancy, tenancy->scavenged) == NULL)
			id = tenancy->scavenged;
	return id;
}

bool
tenancy_take(struct tc *tc, struct lane *lane, enum part part, uint32_t wish)
{
	struct tenancy *tenancy = tenancy_of(tc, lane->direction, part);
	uint32_t id =
		is_valid(part, wish) && tenancy_find(tenancy, wish) == NULL
			? wish
			: free_id(tc, tenancy, part);

	if (id == 0)
		return false;
	ids_claim(&tenancy->taken, id);
	make_room(tenancy, id);
	/* The first tc_sync() applies the lanes of the stored sessions. */
	tenancy->by_id[id] = (struct lease){ lane, !tc->started };
	lane->ids[part] = id;
	return true;
}

void
tenancy_release(struct tenancy *tenancy, uint32_t id)
{
	tenancy->by_id[id] = (struct lease){ 0 };
	ids_release(&tenancy->taken, id);
}

static void
keep_only_leased(struct tenancy *tenancy)
{
	ids_free(&tenancy->taken);
	for (uint32_t id = 0; id < tenancy->size; id++)
		if (tenancy_find(tenancy, id) != NULL)
			ids_claim(&tenancy->taken, id);
}

void
tenancy_forget_earlier_run(struct tc *tc)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		keep_only_leased(&tc->classes[d]);
		keep_only_leased(&tc->meters[d]);
	}
	tenancy_start(tc);
}
