/*
 * The tc filters. They do three things.
 *
 * Metering: a packet whose priority names a meter gets a colour, and with it
 * is dropped, or marked and given the priority of a class.
 *
 * Tallying: the packets that come to each meter and class are counted as
 * nftables would count them, for the rules that take a shortcut there.
 *
 * Retrying: a packet that has been through an IFB skips the next nftables
 * egress hook, so between two subscribers it would escape the receiver's rules.
 * The IFB's filter therefore tags it, and a managed port's filter sends a
 * tagged packet to the ingress of the port's own IFB. From there nftables
 * forwards it to the port once more, and this time the hook runs.
 */
#include <linux/pkt_cls.h>

#include "enforce/tc/buckets.bpf.h"

/* In skb->tc_index, of which the qdiscs that read it use the low bits. */
#define TAG_SKIPS_HOOK 0xd100

/* What a filter that is not direct-action returns. */
#define MATCH (-1)
#define NO_MATCH 0

struct segment {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1); /* until it is needed */
	__type(key, __u32);
	__type(value, struct meter);
};

struct segment SEGMENT_MAP(0) SEC(".maps");
struct segment SEGMENT_MAP(1) SEC(".maps");
struct segment SEGMENT_MAP(2) SEC(".maps");
struct segment SEGMENT_MAP(3) SEC(".maps");
struct segment SEGMENT_MAP(4) SEC(".maps");
struct segment SEGMENT_MAP(5) SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, TALLIES);
	__type(key, __u32);
	__type(value, struct meter_count);
} TALLY_MAP SEC(".maps");

/* From a port's index to its IFB's, for qosd_root alone. */
struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, 4096);
	__type(key, __u32);
	__type(value, __u32);
} qosd_ifbs SEC(".maps");

/*
 * The kernel makes a lookup inline only if its map is known at the call, so the
 * compiler must not merge these: the barrier makes each end in its own way.
 */
#define RETURN_IF_IN(segment, place)                                           \
	do {                                                                   \
		if ((place) < SEGMENT_END(segment)) {                          \
			__u32 key = (place)-SEGMENT_START(segment);            \
			struct meter *found = bpf_map_lookup_elem(             \
				&SEGMENT_MAP(segment), &key);                  \
                                                                               \
			__asm__ volatile("/* " #segment " */");                \
			return found;                                          \
		}                                                              \
	} while (0)

static __always_inline struct meter *
find_meter(__u32 priority)
{
	__u32 place = meter_place(priority);

	RETURN_IF_IN(0, place);
	RETURN_IF_IN(1, place);
	RETURN_IF_IN(2, place);
	RETURN_IF_IN(3, place);
	RETURN_IF_IN(4, place);
	RETURN_IF_IN(5, place);
	return NULL;
}

static __always_inline void
tally_class(__u32 class, struct meter_count more)
{
	__u32 key = tally_place(class);
	struct meter_count *tally = bpf_map_lookup_elem(&TALLY_MAP, &key);

	if (!tally)
		return;
	__sync_fetch_and_add(&tally->packets, more.packets);
	__sync_fetch_and_add(&tally->bytes, more.bytes);
}

static __always_inline void
tally_meter(struct meter *meter, struct meter_count more)
{
	meter->tally.packets += more.packets;
	meter->tally.bytes += more.bytes;
}

/* TC_ACT_UNSPEC lets the filters of other programs have their turn. */
static __always_inline int
run_lane(struct __sk_buff *skb, __u32 direction, bool ethernet)
{
	/* nftables counts the link's header at egress only. */
	const struct meter_count packet = {
		1,
		skb->len - (ethernet && direction == PRIORITY_IN ? ETH_HLEN : 0)
	};
	__u32 priority = skb->priority;
	struct meter_outcome outcome;
	struct datagram datagram;
	struct meter *meter;
	__u64 now;

	if ((priority & PRIORITY_DIRECTION_MASK) != direction)
		return TC_ACT_UNSPEC;
	if (!(priority & PRIORITY_METER)) {
		if ((priority & PRIORITY_MINOR_MASK) != CLASS_REST)
			tally_class(priority, packet);
		return TC_ACT_UNSPEC;
	}
	meter = find_meter(priority);
	if (!meter || !meter_is_used(meter))
		return TC_ACT_UNSPEC;
	find_datagram(skb, ethernet, &datagram);
	now = bpf_ktime_get_ns();
	bpf_spin_lock(&meter->lock);
	tally_meter(meter, packet);
	outcome = judge(meter, &datagram, now);
	bpf_spin_unlock(&meter->lock);
	if (outcome.drop || (outcome.dscp >= 0 &&
			     !set_dscp(skb, &datagram, (__u32)outcome.dscp)))
		return TC_ACT_SHOT;
	skb->priority = outcome.priority;
	return TC_ACT_UNSPEC;
}

/* A device on the way, such as a bridge, may have used up the skip. */
static __always_inline bool
needs_retry(struct __sk_buff *skb)
{
	if (skb->tc_index != TAG_SKIPS_HOOK)
		return false;
	skb->tc_index = 0;
	return (skb->priority & PRIORITY_DIRECTION_MASK) != PRIORITY_OUT;
}

SEC("tc")
int
qosd_in(struct __sk_buff *skb)
{
	skb->tc_index = TAG_SKIPS_HOOK;
	return run_lane(skb, PRIORITY_IN, true);
}

SEC("tc")
int
qosd_in_raw(struct __sk_buff *skb)
{
	skb->tc_index = TAG_SKIPS_HOOK;
	return run_lane(skb, PRIORITY_IN, false);
}

SEC("tc")
int
qosd_out(struct __sk_buff *skb)
{
	return run_lane(skb, PRIORITY_OUT, true);
}

SEC("tc")
int
qosd_out_raw(struct __sk_buff *skb)
{
	return run_lane(skb, PRIORITY_OUT, false);
}

/* Its action is mirred, as eBPF redirects only Ethernet frames to an IFB. */
SEC("tc")
int
qosd_retry(struct __sk_buff *skb)
{
	return needs_retry(skb) ? MATCH : NO_MATCH;
}

/*
 * Both jobs as a filter of the HTB root, for an Ethernet port that cannot have
 * a clsact. mirred would come back to the qdisc whose lock is held here; a
 * clone waits in the CPU's backlog.
 */
SEC("tc")
int
qosd_root(struct __sk_buff *skb)
{
	__u32 port = skb->ifindex, *ifb;

	if (needs_retry(skb)) {
		ifb = bpf_map_lookup_elem(&qosd_ifbs, &port);
		if (ifb)
			bpf_clone_redirect(skb, *ifb, BPF_F_INGRESS);
		return TC_ACT_STOLEN;
	}
	if (run_lane(skb, PRIORITY_OUT, true) == TC_ACT_SHOT)
		return TC_ACT_SHOT;
	if ((skb->priority & PRIORITY_MAJOR_MASK) != PRIORITY_OUT)
		return TC_ACT_UNSPEC;
	skb->tc_classid = skb->priority & PRIORITY_MINOR_MASK;
	return TC_ACT_OK;
}

/* Not a filter: the daemon runs it. Returns whether it succeeded. */
SEC("tc")
int
qosd_amend(struct __sk_buff *skb)
{
	struct amendment amendment;
	struct meter *meter;

	if (bpf_skb_load_bytes(skb, 0, &amendment, sizeof(amendment)) != 0)
		return false;
	if (!(amendment.priority & PRIORITY_METER)) {
		tally_class(amendment.priority, amendment.tally);
		return true;
	}
	meter = find_meter(amendment.priority);
	if (!meter)
		return false;
	bpf_spin_lock(&meter->lock);
	if (amendment.has_settings)
		change_settings(meter, &amendment.settings);
	tally_meter(meter, amendment.tally);
	bpf_spin_unlock(&meter->lock);
	return true;
}

char program_license[] SEC("license") = "GPL";
