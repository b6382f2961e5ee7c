/* The embedded eBPF programs, loaded, and their maps. */
#ifndef ENFORCE_TC_DATAPATH_H
#define ENFORCE_TC_DATAPATH_H

#include <stdbool.h>
#include <stdint.h>

#include "enforce/tc/meter.h"
#include "enforce/types.h"

/* "Raw" is for links without an Ethernet header. */
enum datapath_program {
	DATAPATH_IN,
	DATAPATH_IN_RAW,
	DATAPATH_OUT,
	DATAPATH_OUT_RAW,
	DATAPATH_RETRY,
	DATAPATH_ROOT,
	DATAPATH_AMEND,
	DATAPATH_PROGRAMS,
};

struct loaded_program {
	int fd;
	uint32_t id;
	uint8_t tag[BPF_TAG_SIZE]; /* a digest of its instructions */
};

/* Among the maps that one run leaves to the next, after the segments. */
#define DATAPATH_TALLIES METER_SEGMENTS

struct datapath {
	struct bpf_object *object; /* NULL if eBPF is not to be had */
	struct loaded_program programs[DATAPATH_PROGRAMS];
	size_t segments; /* how many have their room */
	struct loaded_map {
		int fd;
		uint32_t id; /* 0 for a segment without room */
		bool reused;
	} maps[BPF_MAPS_MAX];
	int ifbs;
};

/*
 * Fills a zeroed one, going on with those of the `old` maps that it knows; they
 * stay open. At least `segments` get their room. Returns 0 or an errno.
 */
int datapath_load(struct datapath *, const struct bpf_maps *old,
		  size_t segments);
struct bpf_maps datapath_maps(const struct datapath *);
/* The one of `maps` with that name and size of entry; or -1. */
int datapath_find_map(const struct bpf_maps *, const char *name,
		      size_t value_size);
/* Returns 0 or an errno. */
int datapath_amend(const struct datapath *, const struct amendment *);
void datapath_close(struct datapath *);

#endif
