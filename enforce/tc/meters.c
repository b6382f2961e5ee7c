/* The meters that lanes have. A key is a meter's priority. */
#include <bpf/bpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "enforce/tc/state.h"

static enum meter_algorithm
algorithm_of(enum meter_kind kind)
{
	if (kind == METER_SINGLE_RATE)
		return ALGORITHM_SINGLE_RATE;
	return kind == METER_TWO_RATE ? ALGORITHM_TWO_RATE
				      : ALGORITHM_TWO_COLOUR;
}

struct meter_settings
meters_settings(const struct lane *lane)
{
	const struct treatment *treatment = &lane->recipe->key.treatment;
	struct meter_settings settings = {
		.algorithm = algorithm_of(treatment->meter),
		.profiles[0] = sizing_profile(&treatment->buckets[0]),
	};

	if (settings.algorithm != ALGORITHM_TWO_COLOUR)
		settings.profiles[1] = sizing_profile(&treatment->buckets[1]);
	for (size_t colour = 0; colour < COLOUR_COUNT; colour++) {
		const struct outcome *outcome = &treatment->outcomes[colour];
		uint32_t minor =
			outcome->queue == QUEUE_NONE
				? CLASS_REST
				: lane->ids[PART_QUEUE + outcome->queue];

		settings.outcomes[colour] = (struct meter_outcome){
			.priority = direction_handle(lane->direction) | minor,
			.dscp = outcome->dscp,
			.drop = outcome->drop,
		};
	}
	return settings;
}

int
meters_delete(const struct tc *tc, uint32_t key)
{
	int error = segments_write(tc, key, &(struct meter){ 0 });

	return error == ENOSPC ? 0 : error;
}

/* Its buckets are full. */
int
meters_make(const struct tc *tc, const struct lane *lane)
{
	struct meter meter = { .settings = meters_settings(lane) };

	for (size_t i = 0; i < COUNT_OF(meter.levels); i++) {
		const struct meter_profile *profile =
			&meter.settings.profiles[i];

		meter.levels[i].sustained.bytes = (int64_t)profile->depth;
		meter.levels[i].peak.bytes = profile->max_size;
	}
	return segments_write(tc, lane_priority(lane), &meter);
}

int
meters_change(const struct tc *tc, const struct lane *lane)
{
	return datapath_amend(
		&tc->datapath,
		&(struct amendment){ .priority = lane_priority(lane),
				     .has_settings = true,
				     .settings = meters_settings(lane) });
}

static enum direction
key_direction(uint32_t key)
{
	return (key & PRIORITY_DIRECTION_MASK) == PRIORITY_IN ? DIRECTION_IN
							      : DIRECTION_OUT;
}

/* 0 if the key is not one that we would use. */
uint32_t
meters_id(uint32_t key)
{
	uint32_t id = key & (PRIORITY_METER - 1);

	if (id > METER_IDS || key != meter_key(key_direction(key), id))
		return 0;
	return id;
}

static const struct lane *
lane_at(const struct tc *tc, uint32_t key)
{
	const struct lease *lease =
		tenancy_find(&tc->meters[key_direction(key)], meters_id(key));

	return lease != NULL && lease->applied ? lease->lane : NULL;
}

static void
reserve(struct tc *tc, uint32_t key, const struct meter *meter, void *context)
{
	(void)meter, (void)context;
	ids_claim(&tc->meters[key_direction(key)].taken, meters_id(key));
}

int
meters_reserve(struct tc *tc)
{
	return segments_visit(tc, reserve, NULL);
}

/* Two walks: the segments must have their room before they are written. */
int
meters_import(struct tc *tc, int hash)
{
	uint32_t key;
	int error;

	for (void *at = NULL; bpf_map_get_next_key(hash, at, &key) == 0;
	     at = &key)
		reserve(tc, key, NULL, NULL);
	error = segments_make_room(tc);
	for (void *at = NULL;
	     error == 0 && bpf_map_get_next_key(hash, at, &key) == 0;
	     at = &key) {
		struct meter meter = { 0 };

		error = -bpf_map_lookup_elem_flags(hash, &key, &meter,
						   BPF_F_LOCK);
		if (error == 0 && meters_id(key) != 0)
			error = segments_write(tc, key, &meter);
	}
	return error;
}

static void
compare(struct tc *tc, uint32_t key, const struct meter *meter, void *context)
{
	struct ids *right = context;
	const struct lane *lane = lane_at(tc, key);
	struct meter_settings settings;

	if (lane == NULL) {
		*LIST_ADD(NULL, tc->stray_meters) = key;
		return;
	}
	settings = meters_settings(lane);
	if (memcmp(&meter->settings, &settings, sizeof(settings)) == 0)
		ids_claim(&right[lane->direction], meters_id(key));
}

int
meters_sync(struct tc *tc)
{
	struct ids right[DIRECTION_COUNT] = { 0 };
	size_t repairs = 0;
	int error;

	tc->stray_meters.n = 0;
	error = segments_visit(tc, compare, right);
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		for (uint32_t id = 1; id < tc->meters[d].size && error == 0;
		     id++) {
			const struct lane *lane = lane_at(tc, meter_key(d, id));

			if (lane != NULL && !ids_has(&right[d], id)) {
				error = meters_change(tc, lane);
				repairs++;
			}
		}
		ids_free(&right[d]);
	}
	if (error == 0 && repairs > 0 && tc->started)
		tc_notify(tc, NOTICE_REPAIR,
			  "meters had been changed or deleted; restored %zu",
			  repairs);
	return error;
}

void
meters_prune(struct tc *tc)
{
	EACH(key, tc->stray_meters)
		if (lane_at(tc, *key) == NULL)
			meters_delete(tc, *key);
	free(tc->stray_meters.at);
	tc->stray_meters.at = NULL;
	tc->stray_meters.n = 0;
}
