/* The arrays that hold the meters: finding an entry, and making room. */
#include <bpf/bpf.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "enforce/tc/state.h"

#define BATCH 1024

static size_t
segment_of(uint32_t place)
{
	size_t segment = 0;

	while (segment < METER_SEGMENTS && place >= SEGMENT_END(segment))
		segment++;
	return segment;
}

/* The segment's descriptor, with `key` turned into an index; or -1. */
static int
locate(const struct tc *tc, uint32_t *key)
{
	uint32_t place = meter_place(*key);
	size_t segment = segment_of(place);

	*key = place - SEGMENT_START(segment);
	return segment < tc->datapath.segments ? tc->datapath.maps[segment].fd
					       : -1;
}

int
segments_read(const struct tc *tc, uint32_t key, struct meter *meter)
{
	int map = locate(tc, &key);
	int error = map < 0 ? ENOENT
			    : -bpf_map_lookup_elem_flags(map, &key, meter,
							 BPF_F_LOCK);

	return error == 0 && !meter_is_used(meter) ? ENOENT : error;
}

int
segments_write(const struct tc *tc, uint32_t key, const struct meter *meter)
{
	int map = locate(tc, &key);

	return map < 0 ? ENOSPC
		       : -bpf_map_update_elem(map, &key, meter, BPF_F_LOCK);
}

static size_t
segments_needed(const struct tc *tc)
{
	uint32_t id = MAX(ids_last(&tc->meters[DIRECTION_IN].taken),
			  ids_last(&tc->meters[DIRECTION_OUT].taken));

	return id == 0 ? 1
		       : 1 + segment_of(
				     meter_place(meter_key(DIRECTION_OUT, id)));
}

bool
tc_needs_room(const struct tc *tc)
{
	return tc->features.bpf && segments_needed(tc) > tc->datapath.segments;
}

/* A program's maps are fixed, so new programs take over the old segments. */
int
segments_make_room(struct tc *tc)
{
	struct bpf_maps old = datapath_maps(&tc->datapath);
	struct datapath larger = { 0 };
	int error;

	if (!tc_needs_room(tc))
		return 0;
	error = datapath_load(&larger, &old, segments_needed(tc));
	if (error != 0)
		return error;
	datapath_close(&tc->datapath);
	tc->datapath = larger;
	for (struct managed *m = tc->managed; m != NULL; m = m->hh.next)
		m->settled = false;
	return 0;
}

static uint32_t
key_at(uint32_t place)
{
	return meter_key(place % 2 ? DIRECTION_OUT : DIRECTION_IN,
			 place / 2 + 1);
}

static int
each_in_segment(struct tc *tc, size_t segment, meter_visitor *visit,
		void *context)
{
	uint32_t indexes[BATCH], position = 0;
	struct meter *meters = mem_alloc(BATCH, sizeof(*meters));
	int error = 0;

	for (void *from = NULL; error == 0; from = &position) {
		uint32_t n = BATCH;

		error = -bpf_map_lookup_batch(tc->datapath.maps[segment].fd,
					      from, &position, indexes, meters,
					      &n, NULL);
		for (uint32_t i = 0; i < n && (error == 0 || error == ENOENT);
		     i++) {
			uint32_t place = SEGMENT_START(segment) + indexes[i];

			if (meter_is_used(&meters[i]))
				visit(tc, key_at(place), &meters[i], context);
		}
	}
	free(meters);
	return error == ENOENT ? 0 : error;
}

int
segments_visit(struct tc *tc, meter_visitor *visit, void *context)
{
	int error = 0;

	for (size_t i = 0; i < tc->datapath.segments && error == 0; i++)
		error = each_in_segment(tc, i, visit, context);
	return error;
}
