/* What the filters have seen come to each class and meter. */
#include <bpf/bpf.h>
#include <errno.h>
#include <net/ethernet.h>

#include "enforce/tc/state.h"

static bool
sees_all(const struct device *device)
{
	return device->filter_problem == NULL && !device->bypassed;
}

bool
lane_is_tallied(const struct tc *tc, const struct lane *lane)
{
	for (const struct managed *managed = lane_first_port(tc, lane);
	     managed != NULL; managed = lane_next_port(lane, managed))
		if (!sees_all(&managed->devices[lane->direction]))
			return false;
	return tc->features.bpf;
}

bool
tc_tallies_all(const struct tc *tc)
{
	for (const struct managed *m = tc->managed; m != NULL; m = m->hh.next)
		for (enum direction d = 0; d < DIRECTION_COUNT; d++)
			if (!sees_all(&m->devices[d]))
				return false;
	return true;
}

int
tally_clear(const struct tc *tc, uint32_t class)
{
	uint32_t key = tally_place(class);

	if (tc->datapath.object == NULL)
		return 0;
	return -bpf_map_update_elem(tc->datapath.maps[DATAPATH_TALLIES].fd,
				    &key, &(struct meter_count){ 0 }, BPF_ANY);
}

int
tally_read(const struct tc *tc, uint32_t priority, struct count *count)
{
	uint32_t key = tally_place(priority);
	struct meter meter = { 0 };
	int error = 0;

	if (priority & PRIORITY_METER)
		error = segments_read(tc, priority, &meter);
	else if (tc->datapath.object != NULL)
		error = -bpf_map_lookup_elem(
			tc->datapath.maps[DATAPATH_TALLIES].fd, &key,
			&meter.tally);
	*count = (struct count){ meter.tally.packets, meter.tally.bytes };
	/* What someone has deleted has counted nothing. */
	return error == ENOENT ? 0 : error;
}

int
tally_add(const struct tc *tc, uint32_t priority, struct count more)
{
	if (more.packets == 0 && more.bytes == 0)
		return 0;
	return datapath_amend(
		&tc->datapath,
		&(struct amendment){ .priority = priority,
				     .tally = { more.packets, more.bytes } });
}

void
tally_recover(struct tc *tc, const struct lane *lane)
{
	const struct managed *port = lane_first_port(tc, lane);
	struct lane_counters queue;
	struct count total, since;
	struct fault ignored;

	if (!tc->tallies_lost || lane->ids[PART_METER] != 0 ||
	    !lane_read(tc, lane, &queue, &ignored) ||
	    queue.queue_sent.packets == 0 ||
	    tally_read(tc, lane_priority(lane), &since) != 0)
		return;
	total = queue.queue_sent;
	count_add(&total, lane_queue_losses(&queue));
	if (lane->direction == DIRECTION_OUT && port->port.ethernet)
		total.bytes += total.packets * ETHER_HDR_LEN;
	count_subtract(&total, since);
	tally_add(tc, lane_priority(lane), total);
}
