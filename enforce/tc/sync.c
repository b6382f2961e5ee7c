/* Making the kernel hold the ports and the lanes, and nothing else of ours. */
#include <errno.h>
#include <time.h>

#include "enforce/tc/state.h"

/* Surplus idle classes go a few at a time, so that no request waits long. */
#define TRIM_EVERY_MS 30000
#define TRIM_FOR_MS 100
#define CHORES_FOR_MS 2

static int64_t
now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* An interface that has just gone is no failure: its event is on the way. */
static bool
succeeded(struct tc *tc, const struct device *device, int error,
	  const char *what, struct fault *fault)
{
	return error == 0 || error == ENODEV ||
	       tc_refused(tc, device, error, what, fault);
}

static bool
sync_device(struct tc *tc, struct device *device, struct fault *fault)
{
	bool done = succeeded(tc, device, tree_sync(tc, device),
			      "set up the HTB tree", fault);

	done &= succeeded(tc, device, filters_sync(tc, device),
			  "attach the filters", fault);
	ports_forget_survey(device);
	return done;
}

static bool
sync_ifb(struct tc *tc, struct managed *managed, struct fault *fault)
{
	struct device *device = &managed->devices[DIRECTION_IN];
	int error = ifb_sync(tc, managed);
	const char *problem = "the kernel refused its IFB";

	tc->features.ifb = error != EOPNOTSUPP;
	if (error == 0)
		return sync_device(tc, device, fault);
	if (error == EOPNOTSUPP)
		problem = "the kernel has no IFB devices";
	else if (error == EEXIST)
		problem = "another interface has the name of its IFB";
	device->tree_problem = device->filter_problem = problem;
	return error == EOPNOTSUPP || error == EEXIST ||
	       succeeded(tc, device, error, "make the IFB", fault);
}

static void
report(const struct tc *tc, const struct managed *managed)
{
	const char *name = managed->port.name;

	if (managed->awaited)
		tc_notify(tc, NOTICE_REPAIR,
			  "interface %s has appeared; restored its queues",
			  name);
	else if (managed->settled && managed->repairs > 0)
		tc_notify(tc, NOTICE_REPAIR,
			  "tc on %s was not as it should be; corrected %s "
			  "(%zu in all)",
			  name, managed->repaired, managed->repairs);
}

static bool
sync_port(struct tc *tc, struct managed *managed, struct fault *fault)
{
	const char *old_problem = ports_problem(managed), *problem;
	bool done;

	managed->repairs = 0;
	done = sync_ifb(tc, managed, fault);
	done &= sync_device(tc, &managed->devices[DIRECTION_OUT], fault);
	problem = ports_problem(managed);
	if (problem != NULL && problem != old_problem)
		tc_notify(tc, NOTICE_WARNING,
			  "cannot shape or meter everything on %s: %s",
			  managed->port.name, problem);
	if (!done)
		return false;
	report(tc, managed);
	managed->suspect = managed->awaited = false;
	managed->settled = true;
	return true;
}

static int
sync_meters(struct tc *tc)
{
	int error = adopt_meters(tc);

	if (error == 0)
		error = segments_make_room(tc);
	return error != 0 ? error : meters_sync(tc);
}

/* The meters come first: a filter with a new map must find them in it. */
bool
tc_sync(struct tc *tc, struct fault *fault)
{
	bool everything = tc->in_doubt || !tc->has_news || tc_needs_room(tc);
	bool done = true;
	int error = 0;

	for (struct managed *m = tc->managed; m != NULL; m = m->hh.next)
		m->suspect |= everything;
	tc->in_doubt = true;
	if (!survey_take(tc, fault))
		return false;
	if (everything && tc->features.bpf)
		error = sync_meters(tc);
	if (error != 0)
		done = fault_system(fault, error, "cannot set the meters");
	for (struct managed *m = tc->managed; m != NULL; m = m->hh.next)
		if (m->suspect)
			done &= sync_port(tc, m, fault);
	ports_publish(tc);
	adopt_end(tc);
	tc->started = true;
	tc->has_news = tc->reconfigured = false;
	tc->in_doubt = !done;
	return done;
}

static int
remove_leftover(struct tc *tc, struct leftover leftover)
{
	const struct htb htb = { &tc->rtnetlink, leftover.index,
				 .handle = PRIORITY_OUT };

	if (leftover.kind == LEFT_IFB)
		return ifb_delete(tc, leftover.index);
	if (leftover.kind == LEFT_ROOT)
		return htb_delete_root(&htb);
	return filters_remove(tc, leftover.index);
}

/* Backwards, so that an IFB outlives the filter that redirects to it. */
static int
remove_leftovers(struct tc *tc)
{
	int failure = 0;

	while (tc->leftovers.n > 0) {
		int error = remove_leftover(
			tc, tc->leftovers.at[--tc->leftovers.n]);

		if (error != 0 && error != ENODEV && error != ENOENT)
			failure = error;
	}
	return failure;
}

static void
trim_pools(struct tc *tc)
{
	int64_t start = now_ms();

	if (start - tc->trimmed_at_ms < TRIM_EVERY_MS)
		return;
	tc->trimmed_at_ms = start;
	for (struct device *d = tc->devices; d != NULL; d = d->hh.next) {
		uint32_t minor = CLASS_LAST;

		while (pool_trim(tc, d, &minor))
			if (now_ms() - start >= TRIM_FOR_MS)
				return;
	}
}

void
tc_prune(struct tc *tc)
{
	struct fault fault;
	int error = remove_leftovers(tc);

	if (error != 0)
		tc_notify(tc, NOTICE_WARNING,
			  "cannot clear an interface that is no longer "
			  "managed: %s",
			  strerror(error));
	meters_prune(tc);
	for (struct device *d = tc->devices; d != NULL; d = d->hh.next)
		if (!succeeded(tc, d, tree_prune(d), "tidy the classes",
			       &fault) ||
		    !succeeded(tc, d, pool_reserve(tc, d), "reserve classes",
			       &fault))
			tc_notify(tc, NOTICE_WARNING, "%s", fault.message);
	if (!tc->pruned) {
		tenancy_forget_earlier_run(tc);
		tc->trimmed_at_ms = now_ms();
	}
	tc->pruned = true;
	trim_pools(tc);
}

static struct device *
neediest_pool(const struct tc *tc, enum pace pace)
{
	struct device *found = NULL;

	for (struct device *d = tc->devices; d != NULL; d = d->hh.next)
		if (pool_needs_tending(tc, d, pace) &&
		    (found == NULL || d->idle < found->idle))
			found = d;
	return tc->in_doubt ? NULL : found;
}

bool
tc_has_chores(const struct tc *tc, enum pace pace)
{
	return neediest_pool(tc, pace) != NULL;
}

void
tc_do_chores(struct tc *tc, enum pace pace)
{
	int64_t start = now_ms();
	struct device *device;

	while ((device = neediest_pool(tc, pace)) != NULL &&
	       now_ms() - start < CHORES_FOR_MS)
		tc->in_doubt |= pool_tend(tc, device, pace) != 0;
}

/* With no interface managed, everything of ours is a leftover. */
bool
tc_flush(struct tc *tc, struct fault *fault)
{
	size_t interface_count = tc->config.interface_count;
	bool done;
	int error;

	tc->config.interface_count = 0;
	done = survey_take(tc, fault);
	tc->config.interface_count = interface_count;
	error = remove_leftovers(tc);
	if (tc->features.bpf && meters_sync(tc) == 0)
		meters_prune(tc);
	tc->in_doubt = tc->reconfigured = true;
	done = done && survey_take(tc, fault);
	ports_publish(tc);
	return done && (error == 0 ||
			fault_system(fault, error, "cannot remove the queues"));
}
