/* Keeping the kernel right as time passes, and as others change it. */
#include <stdlib.h>

#include "enforce/nft/encode.h"
#include "enforce/state.h"

instant_t
enforce_next_edge(const struct enforce *e)
{
	return e->next_edge;
}

static void
rewrite_timed_chains(struct enforce *e, const struct page *page, instant_t now)
{
	struct program program = { 0 };

	page_render(e, page, now, &program);
	EACH(chain, program.chains) {
		if ((*chain)->timed) {
			encode_chain_flush(&e->channel, (*chain)->name);
			encode_lines(&e->channel, *chain);
		}
	}
	program_free(&program);
}

bool
enforce_set_time(struct enforce *e, instant_t now, struct fault *fault)
{
	e->next_edge = INSTANT_NEVER;
	for (struct page *page = e->pages; page; page = page->hh.next)
		if (page_set_time(e, page, now) && !e->stale && !e->absent)
			rewrite_timed_chains(e, page, now);
	e->stale |= channel_commit(&e->channel, fault) != 0;
	return !e->stale || enforce_repair(e, false, now, fault);
}

static bool
is_known(const warning_list *warnings, const char *text)
{
	EACH(warning, *warnings)
		if (strcmp(*warning, text) == 0)
			return true;
	return false;
}

static void
find_conflicts(struct enforce *e)
{
	struct arena arena = { 0 };
	warning_list found = { 0 };
	size_t port_count;
	const struct port *ports = tc_ports(e->tc, &port_count);

	e->monitor.others_changed = false;
	monitor_find_conflicts(&e->channel, ports, port_count, &arena, &found);
	EACH(warning, found)
		if (!is_known(&e->warnings, *warning))
			enforce_notify(e, NOTICE_WARNING, "%s", *warning);
	arena_free(&e->warning_arena);
	e->warning_arena = arena;
	e->warnings = found;
}

bool
enforce_read_events(struct enforce *e)
{
	e->links_changed |= tc_read_events(e->tc);
	monitor_read(&e->monitor);
	e->drifted |= e->monitor.ours_changed && !e->stale && !e->absent;
	e->stale |= e->monitor.ours_changed;
	return !e->absent &&
	       (e->links_changed || e->stale || e->monitor.others_changed);
}

/*
 * Interfaces come and go all day on some routers, and take their hooks with
 * them. That concerns the frame alone, so the maps are not read.
 */
static bool
repair_frame(struct enforce *e, struct fault *fault)
{
	struct seen_chain *chain, *next;

	snapshot_free(&e->frame);
	if (!snapshot_take(&e->frame, &e->channel, NULL, fault))
		return false;
	HASH_ITER(hh, e->frame.chains, chain, next)
		chain->wanted = strncmp(chain->name, PLAN_PREFIX,
					strlen(PLAN_PREFIX)) == 0;
	table_write_frame(e, false);
	return channel_commit(&e->channel, fault) == 0;
}

bool
repair_links(struct enforce *e, struct fault *fault)
{
	struct fault ignored;

	e->links_changed = !tc_sync(e->tc, fault);
	e->shortcuts_in_doubt = !tc_tallies_all(e->tc);
	if (!e->stale && !e->absent)
		e->stale = !repair_frame(e, &ignored);
	return !e->links_changed;
}

void
repair_finish(struct enforce *e, bool links)
{
	if (links && !e->links_changed)
		tc_prune(e->tc);
	if (links || e->monitor.others_changed)
		find_conflicts(e);
}

bool
enforce_repair(struct enforce *e, bool audit, instant_t now,
	       struct fault *fault)
{
	bool links;

	if (e->absent)
		return true;
	e->stale |= audit && monitor_missed_any(&e->monitor, &e->channel);
	enforce_read_events(e);
	links = audit || e->links_changed;
	/* Drops and marks are worth repairing even while tc cannot be. */
	if (links)
		repair_links(e, fault);
	if (e->stale && !table_reconcile(e, now, fault))
		return false;
	repair_finish(e, links);
	return !e->links_changed;
}

bool
enforce_flush(struct enforce *e, struct fault *fault)
{
	encode_table_deletion(&e->channel);
	if (channel_commit(&e->channel, fault) != 0)
		return false;
	e->absent = true;
	e->drifted = false;
	sweep_forget(e);
	return tc_flush(e->tc, fault);
}
