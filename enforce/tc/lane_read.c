/* What a lane's queues and meter have counted. */
#include <errno.h>

#include "enforce/tc/state.h"

static struct count
to_count(struct meter_count count)
{
	return (struct count){ count.packets, count.bytes };
}

static int
count_meter(const struct tc *tc, uint32_t key, struct lane_counters *counters)
{
	struct meter meter;
	int error = segments_read(tc, key, &meter);

	if (error != 0)
		return error;
	for (size_t colour = 0; colour < COLOUR_COUNT; colour++)
		counters->colours[colour] = to_count(meter.colours[colour]);
	counters->meter_drops = to_count(meter.dropped);
	return 0;
}

/* What someone has deleted has counted nothing. */
static bool
is_failure(int error)
{
	return error != 0 && error != ENOENT && error != ENODEV;
}

/* The leaf does the counting, because a class's own counts outlast recycling.
 */
static bool
count_queue(struct tc *tc, const struct lane *lane, uint32_t minor,
	    struct lane_counters *counters, struct fault *fault)
{
	for (const struct managed *managed = lane_first_port(tc, lane);
	     managed != NULL; managed = lane_next_port(lane, managed)) {
		const struct device *device =
			&managed->devices[lane->direction];
		int error =
			ids_has(&device->leaves, minor)
				? htb_count_leaf(&device->htb, minor, counters)
				: 0;

		if (is_failure(error))
			return tc_refused(tc, device, error, "read a queue",
					  fault);
	}
	return true;
}

bool
lane_read(struct tc *tc, const struct lane *lane,
	  struct lane_counters *counters, struct fault *fault)
{
	int error = 0;

	*counters = (struct lane_counters){ 0 };
	for (size_t i = 0; i < QUEUES; i++) {
		uint32_t minor = lane->ids[PART_QUEUE + i];

		if (minor == 0)
			continue;
		counters->classes[i] =
			direction_handle(lane->direction) | minor;
		if (!count_queue(tc, lane, minor, counters, fault))
			return false;
	}
	if (lane->ids[PART_METER] != 0) {
		counters->meter = lane_priority(lane);
		error = count_meter(tc, counters->meter, counters);
	}
	return !is_failure(error) ||
	       fault_system(fault, error, "cannot read a meter");
}

struct count
lane_queue_losses(const struct lane_counters *counters)
{
	struct count sent = counters->queue_sent;

	if (sent.packets == 0)
		return (struct count){ 0 };
	return (struct count){ counters->queue_drops,
			       counters->queue_drops *
				       (sent.bytes / sent.packets) };
}
