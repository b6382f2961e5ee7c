/*
 * Writing the table. One batch is not atomic to a packet that is on its way
 * through the chains, so a change takes up to three: what is new is added, the
 * addresses are switched to it, and those that have gone are deleted. The same
 * steps, given a snapshot, make the whole table right at start and in repair.
 */
#include <stdlib.h>

#include "enforce/nft/encode.h"
#include "enforce/nft/frame.h"
#include "enforce/state.h"

/* A writer, the objects that its batch will have made, and names for it. */
struct batch {
	struct writer writer;
	struct arena arena;
	LIST(bool *) made;
};

/* Whether an object is to be written: if it is new or, comparing, just once. */
static bool
needs(struct batch *b, bool *held)
{
	if (*held)
		return false;
	*held = true;
	*LIST_ADD(&b->arena, b->made) = held;
	return true;
}

static int
commit(struct batch *b, struct fault *fault)
{
	int error = writer_commit(&b->writer, fault);

	if (error != 0)
		EACH(held, b->made)
			**held = false;
	arena_free(&b->arena);
	b->made.at = NULL;
	b->made.n = 0;
	return error;
}

static void
add_page(struct enforce *e, struct batch *b, struct page *page, instant_t now)
{
	struct program program = { 0 };

	page_set_time(e, page, now);
	page_render(e, page, now, &program);
	writer_program(&b->writer, &program);
	program_free(&program);
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		for (enum view view = 0; view < ENTRY_VIEWS; view++)
			writer_element(&b->writer, page_map(d, view),
				       page_element(page, d, view, &b->arena));
}

static void
add_rule_maps(struct enforce *e, struct batch *b)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		EACH(slots, e->rule_slots[d])
			if (*slots != NULL && needs(b, &(*slots)->held))
				writer_set(&b->writer, &(*slots)->set);
}

static void
add_group(struct enforce *e, struct batch *b, struct group *group,
	  instant_t now)
{
	if (group == NULL || group->donated || !needs(b, &group->held))
		return;
	if (needs(b, &group->page->held)) {
		add_rule_maps(e, b);
		add_page(e, b, group->page, now);
	}
	for (size_t i = 0; i < group_slot_count(group); i++) {
		struct slot slot = group_slot(e, group, i);
		struct element element = slot_element(group, &slot);

		if (group->counts != NULL)
			element.count = group->counts[i];
		if (slot.map != NULL)
			writer_element(&b->writer, slot.map, element);
	}
	writer_pause(&b->writer);
}

/* Returns whether the frame has a new lookup to make. */
static bool
add_address_maps(struct batch *b, struct address_maps *maps)
{
	if (!needs(b, &maps->held))
		return false;
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		for (enum view view = 0; view < ENTRY_VIEWS; view++)
			writer_set(&b->writer, &maps->sets[d][view]);
	return true;
}

void
table_render_frame(const struct enforce *e, bool used_only,
		   struct program *program)
{
	LIST(struct lookup) lookups = { 0 };
	size_t port_count;
	const struct port *ports = tc_ports(e->tc, &port_count);

	for (const struct address_maps *maps = e->maps; maps;
	     maps = maps->hh.next)
		if (maps->held && (maps->users > 0 || !used_only))
			*LIST_ADD(&program->arena, lookups) = (struct lookup){
				maps->key.scope ? maps->key.scope->port : NULL,
				maps->key.family, maps->key.length
			};
	frame_render(program, ports, port_count, lookups.at, lookups.n);
}

static void
write_frame(struct enforce *e, struct writer *writer, bool used_only,
	    bool prune)
{
	struct program program = { 0 };

	table_render_frame(e, used_only, &program);
	writer_program(writer, &program);
	if (prune)
		writer_prune(writer);
	snapshot_free(&e->frame);
	snapshot_of_chains(&e->frame, &program);
	program_free(&program);
}

void
table_write_frame(struct enforce *e, bool used_only)
{
	struct writer writer = { .channel = &e->channel, .seen = &e->frame };

	write_frame(e, &writer, used_only, true);
}

int
table_add_staged(struct enforce *e, struct fault *fault)
{
	struct batch b = { .writer.channel = &e->channel };
	bool new_lookups = false;
	int error;

	EACH(group, e->open.made)
		add_group(e, &b, *group, e->open.now);
	EACH(move, e->open.moves)
		new_lookups |= add_address_maps(&b, move->entry->key.maps);
	if (new_lookups)
		table_write_frame(e, false);
	error = commit(&b, fault);
	e->stale |= error != 0 && new_lookups;
	return error;
}

static void
write_entry(const struct enforce *e, struct writer *writer,
	    const struct entry *entry, bool held)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		struct element element = entry_element(e, entry, d);

		for (enum view view = 0; view < ENTRY_VIEWS; view++) {
			const struct set *set = &entry->key.maps->sets[d][view];

			if (held)
				writer_delete_element(writer, set, element);
			if (entry->group != NULL)
				writer_element(writer, set, element);
		}
	}
}

static int
switch_entries(struct enforce *e, bool removals, struct fault *fault)
{
	struct writer writer = { .channel = &e->channel };
	int error;

	EACH(move, e->open.moves)
		if ((move->entry->group == NULL) == removals &&
		    move->entry->held != group_tokens(move->entry->group))
			write_entry(e, &writer, move->entry,
				    move->entry->held != 0);
	error = writer_commit(&writer, fault);
	EACH(move, e->open.moves)
		if (error == 0 && (move->entry->group == NULL) == removals)
			move->entry->held = group_tokens(move->entry->group);
	return error;
}

/* In one batch, a packet could miss both a /32 that comes and a /24 that goes.
 */
int
table_switch(struct enforce *e, struct fault *fault)
{
	int error = switch_entries(e, false, fault);

	return error != 0 ? error : switch_entries(e, true, fault);
}

/* The groups in use, those that a rollback may need, and those not yet swept.
 */
static void
each_group(struct enforce *e, struct batch *b, instant_t now,
	   void (*visit)(struct enforce *, struct batch *, struct group *,
			 instant_t))
{
	for (struct entry *entry = e->entries; entry; entry = entry->hh.next)
		visit(e, b, entry->group, now);
	EACH(group, e->open.retired)
		visit(e, b, *group, now);
	for (struct garbage *g = e->garbage; g != NULL; g = g->next)
		visit(e, b, g->group, now);
}

static void
doubt_group(struct enforce *e, struct batch *b, struct group *group,
	    instant_t now)
{
	(void)e, (void)b, (void)now;
	if (group != NULL && !group->donated)
		group->held = false;
}

static void
add_sets_and_pages(struct enforce *e, struct batch *b, instant_t now)
{
	if (!b->writer.seen->has_table)
		encode_table(&e->channel);
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		for (enum view view = 0; view < ENTRY_VIEWS; view++)
			writer_set(&b->writer, page_map(d, view));
		EACH(slots, e->rule_slots[d])
			if (*slots != NULL)
				(*slots)->held = false;
	}
	add_rule_maps(e, b);
	for (struct address_maps *maps = e->maps; maps; maps = maps->hh.next) {
		maps->held = false;
		add_address_maps(b, maps);
	}
	for (struct page *page = e->pages; page; page = page->hh.next) {
		page->held = true;
		add_page(e, b, page, now);
	}
}

static void
add_groups(struct enforce *e, struct batch *b, instant_t now)
{
	each_group(e, b, now, doubt_group);
	each_group(e, b, now, add_group);
}

/* The frame comes last: it may be about to turn from other maps to these. */
static void
add_entries(struct enforce *e, struct writer *writer)
{
	for (struct entry *entry = e->entries; entry; entry = entry->hh.next) {
		entry->held = group_tokens(entry->group);
		write_entry(e, writer, entry, false);
		writer_pause(writer);
	}
	write_frame(e, writer, false, false);
}

/* When what the table holds cannot be corrected. A small one is one batch. */
static int
rebuild(struct enforce *e, struct batch *b, instant_t now, struct fault *fault)
{
	writer_drain(&b->writer);
	channel_discard(&e->channel);
	snapshot_free(b->writer.seen);
	encode_table_deletion(&e->channel);
	add_sets_and_pages(e, b, now);
	add_groups(e, b, now);
	add_entries(e, &b->writer);
	return commit(b, fault);
}

static int
correct(struct enforce *e, struct batch *b, instant_t now, struct fault *fault)
{
	struct writer *writer = &b->writer;
	int error;

	add_sets_and_pages(e, b, now);
	if (writer->conflict || writer->seen->dormant)
		return rebuild(e, b, now, fault);
	add_groups(e, b, now);
	error = commit(b, fault);
	if (error == 0) {
		add_entries(e, writer);
		error = commit(b, fault);
	}
	if (error == 0) {
		writer_prune_elements(writer, is_address_map);
		error = commit(b, fault);
	}
	if (error == 0) {
		writer_prune(writer);
		error = commit(b, fault);
	}
	return error;
}

bool
table_reconcile(struct enforce *e, instant_t now, struct fault *fault)
{
	struct snapshot fresh = { 0 };
	struct batch b = { .writer = { .channel = &e->channel,
				       .seen = adoption_snapshot(e),
				       .early_fault = fault } };
	bool had_table;

	if (b.writer.seen == NULL) {
		struct damage damage = monitor_mark(&e->monitor, &e->channel);

		damage.everywhere |= !e->drifted;
		e->drifted = false;
		e->stale = true;
		if (!snapshot_take(&fresh, &e->channel, &damage, fault))
			return false;
		b.writer.seen = &fresh;
	}
	had_table = b.writer.seen->has_table;
	e->stale = correct(e, &b, now, fault) != 0;
	snapshot_free(&fresh);
	adoption_end(e);
	if (e->stale)
		return false;
	if (!e->absent && !had_table)
		enforce_notify(e, NOTICE_REPAIR,
			       "table netdev " TABLE_NAME
			       " had been deleted; restored it");
	else if (!e->absent && b.writer.differences > 0)
		enforce_notify(e, NOTICE_REPAIR,
			       "table netdev " TABLE_NAME
			       " was not as it should be; "
			       "corrected %s (%zu in all)",
			       b.writer.first_difference, b.writer.differences);
	e->absent = false;
	return true;
}
