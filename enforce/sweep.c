/* Deleting what no address leads to any more. */
#include <stdlib.h>
#include <time.h>
#include <utlist.h>

#include "enforce/nft/encode.h"
#include "enforce/state.h"

static uint64_t
monotonic_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

void
sweep_later(struct enforce *e, struct group *group, struct policy *policy)
{
	struct garbage *garbage = mem_alloc(1, sizeof(*garbage));

	garbage->group = group;
	garbage->policy = policy;
	garbage->due_us = monotonic_us() + ENFORCE_SWEEP_DELAY_US;
	DL_APPEND(e->garbage, garbage);
}

/* In all that follows, a NULL writer only frees. */

static void
sweep_group(struct enforce *e, struct writer *writer, struct group *group)
{
	for (size_t i = 0;
	     writer != NULL && group->held && i < group_slot_count(group);
	     i++) {
		struct slot slot = group_slot(e, group, i);

		if (slot.map != NULL)
			writer_delete_element(writer, slot.map,
					      slot_element(group, &slot));
	}
}

static void
sweep_page(struct enforce *e, struct writer *writer, struct page *page)
{
	struct program program = { 0 };

	if (writer != NULL) {
		page_render(e, page, INSTANT_ALWAYS, &program);
		for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
			for (enum view view = 0; view < ENTRY_VIEWS; view++) {
				struct element element = page_element(
					page, d, view, &program.arena);

				encode_element_deletion(&e->channel,
							page_map(d, view),
							&element);
			}
		}
		writer_delete_program(writer, &program);
	}
	program_free(&program);
	page_free(e, page);
}

static void
sweep_pages(struct enforce *e, struct writer *writer)
{
	struct page *page, *next;
	bool any = writer == NULL;

	HASH_ITER(hh, e->pages, page, next) {
		if (page->users == 0) {
			sweep_page(e, writer, page);
			any = true;
		}
	}
	for (enum direction d = 0; any && d < DIRECTION_COUNT; d++) {
		EACH(slots, e->rule_slots[d]) {
			if (*slots == NULL || (*slots)->users > 0)
				continue;
			if (writer != NULL)
				encode_set_deletion(&e->channel,
						    (*slots)->set.name);
			rule_slots_free(e, d,
					(size_t)(slots - e->rule_slots[d].at));
		}
	}
}

static void
sweep_address_maps(struct enforce *e, struct writer *writer)
{
	struct address_maps *maps, *next;
	bool framed = false;

	HASH_ITER(hh, e->maps, maps, next) {
		if (maps->users > 0)
			continue;
		if (writer != NULL && !framed)
			table_write_frame(e, true);
		framed = true;
		for (enum direction d = 0;
		     writer != NULL && d < DIRECTION_COUNT; d++)
			for (enum view view = 0; view < ENTRY_VIEWS; view++)
				encode_set_deletion(&e->channel,
						    maps->sets[d][view].name);
		address_maps_free(e, maps);
	}
}

/* Returns the garbage that is due, with its groups gone. */
static struct garbage *
sweep_table(struct enforce *e, struct writer *writer, uint64_t until_us)
{
	struct garbage *due = NULL, *garbage;

	while (e->garbage != NULL && e->garbage->due_us <= until_us) {
		garbage = e->garbage;
		DL_DELETE(e->garbage, garbage);
		DL_APPEND(due, garbage);
		if (garbage->group != NULL)
			sweep_group(e, writer, garbage->group);
	}
	if (writer != NULL)
		writer_drain(writer);
	DL_FOREACH(due, garbage)
		if (garbage->group != NULL)
			group_free(e, garbage->group);
	sweep_pages(e, writer);
	sweep_address_maps(e, writer);
	return due;
}

/* Classes and meters go last, when no element names them. */
static void
free_policies(struct enforce *e, struct garbage *due)
{
	struct garbage *garbage, *next;

	DL_FOREACH_SAFE(due, garbage, next) {
		policy_free(e, garbage->policy);
		free(garbage);
	}
}

void
sweep_forget(struct enforce *e)
{
	free_policies(e, sweep_table(e, NULL, UINT64_MAX));
}

bool
sweep(struct enforce *e, bool all)
{
	struct writer writer = { .channel = &e->channel };
	struct garbage *due;
	struct fault fault;

	/* What is only forgotten, the repair would have to look for. */
	if (e->drifted)
		return false;
	if (e->stale || e->absent) {
		sweep_forget(e);
		return false;
	}
	due = sweep_table(e, &writer, all ? UINT64_MAX : monotonic_us());
	if (writer_commit(&writer, &fault) != 0) {
		enforce_notify(e, NOTICE_WARNING,
			       "unused rules stay until the next repair: %s",
			       fault.message);
		e->stale = true;
	}
	free_policies(e, due);
	return e->garbage != NULL;
}

static bool
do_chores(struct enforce *e, enum pace pace)
{
	if (e->absent || e->links_changed)
		return false;
	tc_do_chores(e->tc, pace);
	return tc_has_chores(e->tc, pace);
}

bool
enforce_sweep(struct enforce *e, instant_t now)
{
	return sweep(e, false) || place_review(e, now) ||
	       do_chores(e, PACE_BUSY);
}

bool
enforce_stock_up(struct enforce *e)
{
	return do_chores(e, PACE_LULL);
}
