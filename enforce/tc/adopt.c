/* Reading what an earlier run left, so that its lanes go on undisturbed. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "enforce/tc/state.h"

#define HASHED_METERS "qosd_meters_1"

static void
close_maps(const struct bpf_maps *maps)
{
	EACH(fd, *maps)
		close(*fd);
}

/* Opening a map by its id takes CAP_SYS_ADMIN, which a service goes without. */
static struct bpf_maps
reopen_maps(struct tc *tc)
{
	struct bpf_maps most = { 0 };

	/* A run that was killed as it added a segment has left some without. */
	for (struct device *d = tc->devices; d != NULL; d = d->hh.next) {
		struct bpf_maps maps = filters_open_maps(tc, d);

		close_maps(maps.n > most.n ? &most : &maps);
		if (maps.n > most.n)
			most = maps;
	}
	return most;
}

static int
load_datapath(struct tc *tc, struct bpf_maps old)
{
	int error, hash;

	if (old.n == 0)
		old = reopen_maps(tc);
	error = datapath_load(&tc->datapath, &old, 1);
	hash = datapath_find_map(&old, HASHED_METERS,
				 offsetof(struct meter, tally));
	if (error == 0 && hash >= 0)
		tc->hashed_meters = fcntl(hash, F_DUPFD_CLOEXEC, 0);
	tc->tallies_lost = !tc->datapath.maps[DATAPATH_TALLIES].reused;
	close_maps(&old);
	return error;
}

int
adopt_meters(struct tc *tc)
{
	return tc->hashed_meters >= 0 ? meters_import(tc, tc->hashed_meters)
				      : 0;
}

static int
reserve_classes(struct tc *tc, const struct device *device)
{
	class_list classes = { 0 };
	int error = htb_list_classes(&device->htb, &classes);

	EACH(class, classes) {
		ids_claim(&tc->classes[device->direction].taken, class->minor);
		if (class->shape.parent >= CLASS_FIRST)
			*LIST_ADD(NULL, tc->nested[device->direction]) = *class;
	}
	free(classes.at);
	return error;
}

bool
adopt_survey(struct tc *tc, struct bpf_maps old, struct fault *fault)
{
	int error = load_datapath(tc, old);

	tc->features.bpf = error == 0;
	if (error != 0)
		tc_notify(
			tc, NOTICE_WARNING,
			"cannot load the eBPF filters, which need CAP_BPF: %s",
			strerror(error));
	else if ((error = adopt_meters(tc)) != 0 ||
		 (error = meters_reserve(tc)) != 0)
		return fault_system(fault, error, "cannot read the meters");
	for (struct device *device = tc->devices; device != NULL;
	     device = device->hh.next)
		if (device->root == ROOT_OURS &&
		    (error = reserve_classes(tc, device)) != 0)
			return tc_refused(tc, device, error, "list the classes",
					  fault);
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		tree_sort_classes(&tc->nested[d]);
	return true;
}

/* nftables points to the meter alone; the meter knows the classes. */
static void
follow_meter(const struct tc *tc, const struct lane *lane, uint32_t key,
	     uint32_t ids[PART_COUNT])
{
	const struct outcome *outcomes = lane->recipe->key.treatment.outcomes;
	struct meter meter;

	ids[PART_METER] = meters_id(key);
	if (segments_read(tc, key, &meter) != 0)
		return;
	for (size_t colour = 0; colour < COLOUR_COUNT; colour++)
		if (outcomes[colour].queue != QUEUE_NONE)
			ids[PART_QUEUE + outcomes[colour].queue] = TC_H_MIN(
				meter.settings.outcomes[colour].priority);
}

void
adopt_ids(const struct tc *tc, const struct lane *lane, uint32_t found,
	  uint32_t ids[PART_COUNT])
{
	if ((found & PRIORITY_DIRECTION_MASK) !=
	    direction_handle(lane->direction))
		return;
	if (found & PRIORITY_METER)
		follow_meter(tc, lane, found, ids);
	else
		ids[PART_QUEUE] = TC_H_MIN(found);
	for (size_t i = 0; i < QUEUES; i++) {
		const struct seen_class *inner = tree_find_class(
			&tc->nested[lane->direction], ids[PART_QUEUE + i]);

		if (inner != NULL)
			ids[PART_OUTER + i] = inner->shape.parent;
	}
}

void
adopt_end(struct tc *tc)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		free(tc->nested[d].at);
		tc->nested[d] = (class_list){ 0 };
	}
	if (tc->hashed_meters >= 0)
		close(tc->hashed_meters);
	tc->hashed_meters = -1;
}
