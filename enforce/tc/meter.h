/*
 * The maps of meters and tallies, as the daemon and the eBPF programs both see
 * them. They outlive the daemon: a new layout needs new names.
 *
 * Both are arrays: among many subscribers, a hash would cost each packet two
 * more cache misses. An array cannot grow, so the meters are in segments, which
 * are made as they are needed and double the room each time.
 */
#ifndef ENFORCE_TC_METER_H
#define ENFORCE_TC_METER_H

#include <linux/bpf.h>

#include "enforce/priority.h"

#define METER_IDS (1U << 18) /* in each direction, from 1 */
#define METER_SEGMENTS 6

#define SEGMENT_MAP(segment) qosd_meters_2_##segment
#define SEGMENT_END(segment)                                                   \
	((2 * METER_IDS >> (METER_SEGMENTS - 1)) << (segment))
#define SEGMENT_START(segment) ((segment) == 0 ? 0 : SEGMENT_END(segment) / 2)

#define TALLY_MAP qosd_tallies_1
#define TALLIES (2U << 16) /* one for each class */

/* Counting through all segments. Id 0 has a place past the end of them. */
static inline __u32
meter_place(__u32 priority)
{
	return ((priority & (PRIORITY_METER - 1)) - 1) * 2 +
	       (priority >= PRIORITY_OUT);
}

static inline __u32
tally_place(__u32 class)
{
	return (class >= PRIORITY_OUT ? TALLIES / 2 : 0) +
	       (class & PRIORITY_MINOR_MASK);
}

#define METER_COLOURS 3 /* green, yellow, red */

enum meter_algorithm {
	ALGORITHM_TWO_COLOUR,
	ALGORITHM_SINGLE_RATE, /* RFC 2697 */
	ALGORITHM_TWO_RATE,    /* RFC 2698 */
};

/* RFC 2215's r, b, p, m and M, in bytes and bytes a second. */
struct meter_profile {
	__u64 rate, depth;
	__u64 peak; /* 0: infinite */
	__u32 min_unit, max_size;
};

struct meter_outcome {
	__u32 priority; /* the class that the packet goes on to */
	__s16 dscp;	/* negative: keep it */
	__u16 drop;
};

/* What the daemon sets. It has no padding, so it can be compared whole. */
struct meter_settings {
	__u64 algorithm;
	struct meter_outcome outcomes[METER_COLOURS];
	struct meter_profile profiles[2];
};

struct meter_tokens {
	__s64 bytes; /* negative when a GSO packet has overdrawn them */
	__u64 nanobytes;
};

/* How full a profile's two buckets are. The peak's holds one packet. */
struct meter_level {
	struct meter_tokens sustained, peak;
};

struct meter_count {
	__u64 packets, bytes;
};

struct meter {
	/* First, as without CAP_PERFMON no pointer may be moved onto it. */
	struct bpf_spin_lock lock;
	struct meter_settings settings;
	__u64 filled_at; /* nanoseconds of CLOCK_MONOTONIC */
	struct meter_level levels[2];
	struct meter_count colours[METER_COLOURS], dropped;
	/* Last: without it, this is an entry of the hash map qosd_meters_1. */
	struct meter_count tally;
};

static inline int
meter_is_used(const struct meter *meter)
{
	return meter->settings.outcomes[0].priority != 0;
}

/*
 * The daemon can only write an entry whole, which would forget the packets
 * that passed since it was read. So it has a program run on this, as a frame.
 */
struct amendment {
	__u8 link_header[16]; /* zeros, for the kernel to parse */
	__u32 priority;	      /* of a meter or a class */
	__u32 has_settings;
	struct meter_settings settings;
	struct meter_count tally; /* to be added */
};

#endif
