/* Opening, applying and closing lanes. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "enforce/tc/state.h"

static const struct treatment *
treatment_of(const struct lane *lane)
{
	return &lane->recipe->key.treatment;
}

bool
lane_covers(const struct lane *lane, const struct managed *managed)
{
	const char *port = lane->recipe->key.port;

	return port[0] == '\0' || strcmp(port, managed->port.name) == 0;
}

struct managed *
lane_first_port(const struct tc *tc, const struct lane *lane)
{
	const char *port = lane->recipe->key.port;

	return port[0] == '\0' ? tc->managed : ports_find(tc, port);
}

struct managed *
lane_next_port(const struct lane *lane, const struct managed *managed)
{
	return lane->recipe->key.port[0] == '\0' ? managed->hh.next : NULL;
}

enum part
lane_class_part(const struct lane *lane, uint32_t minor)
{
	enum part part = 0;

	while (part < PART_METER - 1 && lane->ids[part] != minor)
		part++;
	return part;
}

const struct queue_spec *
lane_queue_spec(const struct lane *lane, enum part part)
{
	return &treatment_of(lane)->queues[part % QUEUES];
}

struct class_shape
lane_class_shape(const struct lane *lane, enum part part,
		 const struct medium *medium)
{
	const struct queue_spec *spec = lane_queue_spec(lane, part);

	return part < PART_QUEUE
		       ? sizing_outer(spec, medium)
		       : sizing_queue(spec, medium, lane->ids[part - QUEUES]);
}

/* A queue cannot drop by size, so a meter that passes all else does that. */
static void
add_size_limit(struct treatment *treatment)
{
	const struct queue_spec *queue = &treatment->queues[0];

	if (treatment->meter != METER_NONE || !queue->shallow ||
	    queue->cap.max_size == 0 || queue->cap.max_size >= UINT16_MAX)
		return;
	treatment->meter = METER_TWO_COLOUR;
	treatment->buckets[0].rate.bytes_per_s = (uint64_t)RATE_MAX;
	treatment->buckets[0].max_size = queue->cap.max_size;
	treatment->outcomes[COLOUR_YELLOW].drop = true;
}

static struct recipe *
recipe_hold(struct tc *tc, const struct lane_request *request)
{
	struct recipe_key key;
	struct recipe *recipe;

	memset(&key, 0, sizeof(key));
	memcpy(&key.treatment, request->treatment, sizeof(key.treatment));
	add_size_limit(&key.treatment);
	if (request->port != NULL)
		strncpy(key.port, request->port, sizeof(key.port) - 1);
	HASH_FIND(hh, tc->recipes, &key, sizeof(key), recipe);
	if (recipe == NULL) {
		recipe = mem_alloc(1, sizeof(*recipe));
		memcpy(&recipe->key, &key, sizeof(key));
		HASH_ADD(hh, tc->recipes, key, sizeof(key), recipe);
	}
	recipe->users++;
	return recipe;
}

static void
recipe_release(struct tc *tc, struct recipe *recipe)
{
	if (--recipe->users > 0 || tc->recipes == NULL)
		return;
	HASH_DEL(tc->recipes, recipe);
	free(recipe);
}

static bool
needs_part(const struct lane *lane, enum part part)
{
	const struct treatment *treatment = treatment_of(lane);
	bool used = false;

	if (part == PART_METER)
		return treatment->meter != METER_NONE;
	for (size_t colour = 0; colour < COLOUR_COUNT; colour++)
		used |= treatment->outcomes[colour].queue == (int)part % QUEUES;
	return used && (part >= PART_QUEUE ||
			sizing_needs_outer(lane_queue_spec(lane, part)));
}

/* Why the port cannot carry the lane; or NULL. */
static const char *
obstacle(const struct lane *lane, const struct managed *managed)
{
	const struct device *device = &managed->devices[lane->direction];

	if (device->tree_problem != NULL &&
	    (needs_part(lane, PART_QUEUE) || needs_part(lane, PART_QUEUE + 1)))
		return device->tree_problem;
	/* Whatever passes an IFB needs its filter's tag. */
	if (needs_part(lane, PART_METER) || lane->direction == DIRECTION_IN)
		return device->filter_problem;
	return NULL;
}

static bool
check_ports(const struct tc *tc, const struct lane *lane, struct fault *fault)
{
	/* A stored session is kept, and enforced on the ports where it can be.
	 */
	if (!tc->started)
		return true;
	if (!tc->features.bpf && needs_part(lane, PART_METER))
		return fault_set(fault, RESULT_UNABLE, NULL,
				 "cannot meter: eBPF is not available");
	for (const struct managed *managed = lane_first_port(tc, lane);
	     managed != NULL; managed = lane_next_port(lane, managed))
		if (obstacle(lane, managed) != NULL)
			return fault_set(fault, RESULT_UNABLE, NULL,
					 "cannot shape or meter on %s: %s",
					 managed->port.name,
					 obstacle(lane, managed));
	return true;
}

static bool
check_rates(const struct lane *lane, struct fault *fault)
{
	for (enum part part = PART_QUEUE; part < PART_METER; part++) {
		uint64_t rate =
			lane_queue_spec(lane, part)->cap.rate.bytes_per_s;

		if (rate != 0 && rate < SHAPED_RATE_MIN)
			return fault_set(fault, RESULT_UNABLE, NULL,
					 "cannot shape to less than %d bit/s",
					 SHAPED_RATE_MIN * 8);
	}
	return true;
}

/*
 * A class cannot change its parent, nor its leaf's kind without loss. And one
 * that had no guarantee owes up to a minute of tokens, which no change
 * forgives.
 */
static bool
can_change(const struct queue_spec *from, const struct queue_spec *to)
{
	return sizing_needs_outer(from) == sizing_needs_outer(to) &&
	       from->shallow == to->shallow &&
	       (from->guarantee.bytes_per_s != 0 ||
		to->guarantee.bytes_per_s == 0);
}

static void
share_parts(struct lane *lane, struct lane *previous)
{
	if (previous == NULL || previous->direction != lane->direction ||
	    strcmp(previous->recipe->key.port, lane->recipe->key.port) != 0)
		return;
	lane->kin = previous->kin;
	previous->kin = lane;
	for (enum part part = 0; part < PART_COUNT; part++)
		if (needs_part(lane, part) &&
		    (part == PART_METER ||
		     can_change(lane_queue_spec(previous, part),
				lane_queue_spec(lane, part))))
			lane->ids[part] = previous->ids[part];
}

static bool
take_ids(struct tc *tc, struct lane *lane, uint32_t found, struct fault *fault)
{
	uint32_t wishes[PART_COUNT] = { 0 };

	if (!tc->started && found != 0)
		adopt_ids(tc, lane, found, wishes);
	for (enum part part = 0; part < PART_COUNT; part++)
		if (lane->ids[part] == 0 && needs_part(lane, part) &&
		    !tenancy_take(tc, lane, part, wishes[part]))
			return fault_set(
				fault, RESULT_NO_RESOURCES, NULL,
				"no %s is left for traffic %s subscribers",
				part == PART_METER ? "meter" : "tc class id",
				lane->direction == DIRECTION_IN ? "from"
								: "to");
	return true;
}

struct lane *
lane_open(struct tc *tc, const struct lane_request *request,
	  struct fault *fault)
{
	struct lane *lane = mem_alloc(1, sizeof(*lane));

	lane->recipe = recipe_hold(tc, request);
	lane->direction = request->direction;
	lane->kin = lane;
	/* Its ring is not part of what the previous lane means. */
	share_parts(lane, (struct lane *)request->previous);
	if (check_rates(lane, fault) && check_ports(tc, lane, fault) &&
	    take_ids(tc, lane, request->found, fault))
		return lane;
	lane_close(tc, lane);
	return NULL;
}

/* `before` is the lane whose settings the class has; NULL if it is new. */
static bool
apply_class(struct tc *tc, const struct lane *lane, const struct lane *before,
	    enum part part, struct fault *fault)
{
	uint32_t class = direction_handle(lane->direction) | lane->ids[part];
	int error = before == NULL ? tally_clear(tc, class) : 0;

	if (error != 0)
		return fault_system(fault, error, "cannot clear a count");
	for (struct managed *managed = lane_first_port(tc, lane);
	     managed != NULL; managed = lane_next_port(lane, managed)) {
		struct device *device = &managed->devices[lane->direction];

		if (device->tree_problem != NULL)
			continue;
		error = before != NULL ? tree_change(device, lane, before, part)
				       : tree_occupy(device, lane, part);
		/* An interface that has just gone needs no class. */
		if (error != 0 && error != ENODEV)
			return tc_refused(tc, device, error, "set a class",
					  fault);
	}
	return true;
}

static bool
apply_meter(struct tc *tc, const struct lane *lane, const struct lane *before,
	    struct fault *fault)
{
	int error;

	if (before != NULL && before->recipe == lane->recipe &&
	    memcmp(before->ids, lane->ids, sizeof(lane->ids)) == 0)
		return true;
	error = before != NULL ? meters_change(tc, lane)
			       : meters_make(tc, lane);
	tc->in_doubt |= error != 0;
	return error == 0 || fault_system(fault, error, "cannot set a meter");
}

static bool
apply_part(struct tc *tc, struct lane *lane, enum part part,
	   struct fault *fault)
{
	struct lease *lease = tenancy_find(
		tenancy_of(tc, lane->direction, part), lane->ids[part]);
	const struct lane *before = lease->applied ? lease->lane : NULL;

	if (before == lane)
		return true;
	/* A port may have been taken from us since the lane was opened. */
	if (before == NULL && !check_ports(tc, lane, fault))
		return false;
	/* Also on failure: undoing or closing must cover what was written. */
	*lease = (struct lease){ lane, true };
	return part == PART_METER ? apply_meter(tc, lane, before, fault)
				  : apply_class(tc, lane, before, part, fault);
}

bool
lane_apply(struct tc *tc, struct lane *lane, struct fault *fault)
{
	for (enum part part = 0; part < PART_COUNT; part++)
		if (lane->ids[part] != 0 && !apply_part(tc, lane, part, fault))
			return false;
	return true;
}

/* What cannot be removed now is found again by the next tc_sync(). */
static void
remove_part(struct tc *tc, const struct lane *lane, enum part part)
{
	if (part == PART_METER) {
		tc->in_doubt |= meters_delete(tc, lane_priority(lane)) != 0;
		return;
	}
	for (struct managed *managed = lane_first_port(tc, lane);
	     managed != NULL; managed = lane_next_port(lane, managed))
		tc->in_doubt |=
			pool_vacate(tc, &managed->devices[lane->direction],
				    lane, part) != 0;
}

static void
release_part(struct tc *tc, struct lane *lane, enum part part)
{
	struct tenancy *tenancy = tenancy_of(tc, lane->direction, part);
	struct lease *lease = tenancy_find(tenancy, lane->ids[part]);

	if (lease->lane != lane)
		return;
	for (struct lane *kin = lane->kin; kin != lane; kin = kin->kin) {
		if (kin->ids[part] == lane->ids[part]) {
			lease->lane = kin;
			tc->in_doubt = true;
			return;
		}
	}
	if (lease->applied && tc->started)
		remove_part(tc, lane, part);
	tenancy_release(tenancy, lane->ids[part]);
}

void
lane_close(struct tc *tc, struct lane *lane)
{
	struct lane *last = lane;

	for (enum part part = PART_COUNT; part-- > 0;)
		if (lane->ids[part] != 0)
			release_part(tc, lane, part);
	while (last->kin != lane)
		last = last->kin;
	last->kin = lane->kin;
	recipe_release(tc, lane->recipe);
	free(lane);
}

/* Every lane has a lease, or is kin to one that has. */
static void
close_tenants(struct tc *tc, const struct tenancy *tenancy)
{
	for (uint32_t id = 0; id < tenancy->size; id++)
		while (tenancy_find(tenancy, id) != NULL)
			lane_close(tc, tenancy_find(tenancy, id)->lane);
}

void
lanes_free(struct tc *tc)
{
	/* As before the start, closing a lane leaves the kernel alone. */
	tc->started = false;
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		close_tenants(tc, &tc->classes[d]);
		close_tenants(tc, &tc->meters[d]);
	}
}

uint32_t
lane_priority(const struct lane *lane)
{
	if (lane->ids[PART_METER] != 0)
		return meter_key(lane->direction, lane->ids[PART_METER]);
	return direction_handle(lane->direction) | lane->ids[PART_QUEUE];
}
