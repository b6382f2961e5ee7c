/* What the callers of enforce/ and both its halves, nftables and tc, share. */
#ifndef ENFORCE_TYPES_H
#define ENFORCE_TYPES_H

#include <net/if.h>

#include "classifier/rule.h"

/* One entry of `interfaces`, with its settings. The first match counts. */
struct interface_config {
	const char *pattern; /* a name, or an fnmatch(3) pattern */
	struct rate rate;    /* of the link, each way; or none */
	bool take_over;	     /* replace a root qdisc that someone else made */
};

enum notice {
	NOTICE_INFO,
	NOTICE_WARNING,
	NOTICE_REPAIR, /* something of ours had been changed, and is restored */
};

#define BPF_MAPS_MAX 7

/* Descriptors of the eBPF maps that one run leaves to the next. */
struct bpf_maps {
	int at[BPF_MAPS_MAX];
	size_t n;
};

/* enforce/ copies what it keeps of this. */
struct enforce_config {
	const struct interface_config *interfaces;
	size_t interface_count;
	/* Idle classes made at start and kept, in each direction. */
	size_t reserved_classes;
	struct bpf_maps old_maps; /* which enforce_open() closes */
	zone_fn *zone;
	void (*notify)(enum notice, const char *message);
	/*
	 * A fresh copy of the rules that a session last had confirmed, needed
	 * when another session joins or leaves one of its addresses.
	 */
	struct ruleset *(*load_rules)(void *owner);
};

/* A managed interface that exists. */
struct port {
	char name[IF_NAMESIZE];
	unsigned index;
	char ifb[IF_NAMESIZE]; /* empty if it could not be made */
	unsigned ifb_index;
	bool ethernet, up;
	struct rate rate;
	const char *problem; /* why it cannot shape or meter; or NULL */
};

struct features {
	bool fq_codel, ifb, bpf;
};

struct count {
	uint64_t packets, bytes;
};

static inline void
count_add(struct count *to, struct count more)
{
	to->packets += more.packets;
	to->bytes += more.bytes;
}

static inline void
count_subtract(struct count *from, struct count less)
{
	from->packets -= less.packets;
	from->bytes -= less.bytes;
}

/* What tc saw of one rule's packets in one direction. */
struct lane_counters {
	uint64_t queue_drops; /* packets */
	uint64_t backlog;     /* bytes */
	struct count colours[COLOUR_COUNT];
	struct count meter_drops;
	struct count queue_sent;
	uint32_t classes[2]; /* tc class ids, as treatment.queues; or 0 */
	uint32_t meter;	     /* its priority; or 0 */
};

#endif
