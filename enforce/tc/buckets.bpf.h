/*
 * For the eBPF programs: the token buckets. All of this runs under the meter's
 * lock, where no function may be called.
 */
#ifndef ENFORCE_TC_BUCKETS_BPF_H
#define ENFORCE_TC_BUCKETS_BPF_H

#include "enforce/tc/frame.bpf.h"
#include "enforce/tc/meter.h"

#define BILLION 1000000000ULL
#define PLENTY                                                                 \
	(1ULL << 60) /* of bytes: fills any bucket, overflows nothing          \
		      */

enum {
	GREEN,
	YELLOW,
	RED
};

/* Rate times time, split so that no product passes 64 bits and none is lost. */
static __always_inline __u64
earn(struct meter_tokens *tokens, __u64 rate, __u64 elapsed_ns)
{
	__u64 seconds = elapsed_ns / BILLION, ns = elapsed_ns % BILLION;
	__u64 nanobytes = rate % BILLION * ns + tokens->nanobytes;

	if (seconds != 0 && rate > PLENTY / seconds)
		return PLENTY;
	tokens->nanobytes = nanobytes % BILLION;
	return rate * seconds + rate / BILLION * ns + nanobytes / BILLION;
}

/* Returns what the bucket had no room for. */
static __always_inline __u64
pour(struct meter_tokens *tokens, __u64 bytes, __u64 depth)
{
	__s64 spilt = tokens->bytes + (__s64)bytes - (__s64)depth;

	tokens->bytes = (__s64)depth + (spilt < 0 ? spilt : 0);
	return spilt < 0 ? 0 : (__u64)spilt;
}

static __always_inline __u64
fill(struct meter_tokens *tokens, __u64 rate, __u64 depth, __u64 elapsed_ns)
{
	return pour(tokens, earn(tokens, rate, elapsed_ns), depth);
}

static __always_inline void
fill_peak(struct meter_level *level, const struct meter_profile *profile,
	  __u64 elapsed_ns)
{
	if (profile->peak != 0)
		fill(&level->peak, profile->peak, profile->max_size,
		     elapsed_ns);
}

static __always_inline void
refill(struct meter *meter, __u64 now)
{
	const struct meter_profile *profiles = meter->settings.profiles;
	struct meter_level *levels = meter->levels;
	/* Another CPU may have read the clock later, and got the lock first. */
	__u64 elapsed = now > meter->filled_at ? now - meter->filled_at : 0;
	__u64 spilt = fill(&levels[0].sustained, profiles[0].rate,
			   profiles[0].depth, elapsed);

	meter->filled_at += elapsed;
	fill_peak(&levels[0], &profiles[0], elapsed);
	if (meter->settings.algorithm == ALGORITHM_TWO_COLOUR)
		return;
	if (meter->settings.algorithm == ALGORITHM_SINGLE_RATE)
		pour(&levels[1].sustained, spilt, profiles[1].depth);
	else
		fill(&levels[1].sustained, profiles[1].rate, profiles[1].depth,
		     elapsed);
	fill_peak(&levels[1], &profiles[1], elapsed);
}

static __always_inline __s64
policed_size(const struct meter_profile *profile, __u32 size)
{
	return size > profile->min_unit ? size : profile->min_unit;
}

/* A GSO packet is judged by its first segment: a bucket may never hold all. */
static __always_inline bool
conforms(const struct meter *meter, int which, const struct datagram *d)
{
	const struct meter_profile *profile = &meter->settings.profiles[which];
	const struct meter_level *level = &meter->levels[which];
	__s64 size = policed_size(profile, d->size);

	return d->size <= profile->max_size && level->sustained.bytes >= size &&
	       (profile->peak == 0 || level->peak.bytes >= size);
}

static __always_inline void
charge(struct meter *meter, int which, const struct datagram *d)
{
	const struct meter_profile *profile = &meter->settings.profiles[which];
	__s64 size = policed_size(profile, d->size) * (d->segments - 1) +
		     policed_size(profile, d->last_size);

	meter->levels[which].sustained.bytes -= size;
	if (profile->peak != 0)
		meter->levels[which].peak.bytes -= size;
}

/* Colour-blind, as section 3 of RFC 2697 and of RFC 2698 have it. */
static __always_inline int
take_tokens(struct meter *meter, const struct datagram *d)
{
	__u64 algorithm = meter->settings.algorithm;

	if (algorithm == ALGORITHM_TWO_RATE) {
		if (!conforms(meter, 1, d))
			return RED;
		charge(meter, 1, d);
	}
	if (conforms(meter, 0, d)) {
		charge(meter, 0, d);
		return GREEN;
	}
	if (algorithm == ALGORITHM_SINGLE_RATE) {
		if (!conforms(meter, 1, d))
			return RED;
		charge(meter, 1, d);
	}
	return YELLOW;
}

static __always_inline void
count(struct meter_count *total, const struct datagram *d)
{
	total->packets += d->segments;
	total->bytes += (__u64)d->size * (d->segments - 1) + d->last_size;
}

static __always_inline struct meter_outcome
conclude(struct meter *meter, int colour, const struct datagram *d)
{
	struct meter_outcome outcome = meter->settings.outcomes[colour];

	count(&meter->colours[colour], d);
	if (outcome.drop)
		count(&meter->dropped, d);
	return outcome;
}

/*
 * Counts the packet under its colour, and returns what is to become of it.
 * Without CAP_PERFMON the verifier wants the colour to be a constant index.
 */
static __always_inline struct meter_outcome
judge(struct meter *meter, const struct datagram *d, __u64 now)
{
	refill(meter, now);
	switch (take_tokens(meter, d)) {
	case GREEN:
		return conclude(meter, GREEN, d);
	case YELLOW:
		return conclude(meter, YELLOW, d);
	default:
		return conclude(meter, RED, d);
	}
}

/* A bucket that was not in use starts full. */
static __always_inline void
change_settings(struct meter *meter, const struct meter_settings *settings)
{
#pragma unroll
	for (int i = 0; i < 2; i++) {
		if (meter->settings.profiles[i].rate == 0)
			meter->levels[i].sustained.bytes =
				(__s64)settings->profiles[i].depth;
		if (meter->settings.profiles[i].peak == 0)
			meter->levels[i].peak.bytes =
				settings->profiles[i].max_size;
	}
	meter->settings = *settings;
}

#endif
