/* Telling an operator what a session is in the kernel, or would be. */
#include <stdlib.h>

#include "enforce/nft/print.h"
#include "enforce/state.h"

static void
print_group_commands(const struct enforce *e, const struct group *group,
		     FILE *out)
{
	struct arena arena = { 0 };

	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		fprintf(out, "nft list chain netdev " TABLE_NAME " %s\n",
			page_element(group->page, d, VIEW_PLAIN, &arena).chain);
	for (size_t i = 0; i < group_slot_count(group); i++) {
		struct slot slot = group_slot(e, group, i);
		uint32_t key = slot_key(group_token(group, slot.direction),
					slot.position);

		if (slot.map == NULL)
			continue;
		fprintf(out,
			"nft get element netdev " TABLE_NAME
			" %s '{ %x:%x }'\n",
			slot.map->name, key >> TOKEN_PAGE_SHIFT,
			key & TOKEN_INDEX_MASK);
	}
	arena_free(&arena);
}

static void
print_lane_commands(const struct enforce *e, const struct policy *policy,
		    const struct strand *strand, FILE *out)
{
	bool in = policy_strand_direction(policy, strand) == DIRECTION_IN;
	size_t n;
	const struct port *ports = tc_ports(e->tc, &n);
	struct lane_counters lane = { 0 };
	struct fault ignored;

	lane_read(e->tc, strand->lane, &lane, &ignored);
	for (const struct port *port = ports; port < ports + n; port++) {
		if (policy->scope != NULL &&
		    strcmp(policy->scope->port, port->name) != 0)
			continue;
		for (size_t i = 0; i < COUNT_OF(lane.classes); i++)
			if (lane.classes[i] != 0)
				fprintf(out,
					"tc -s class show dev %s classid "
					"%x:%x\n",
					in ? port->ifb : port->name,
					lane.classes[i] >> 16,
					lane.classes[i] & 0xffff);
	}
}

void
enforced_print_commands(const struct enforce *e, const struct enforced *session,
			FILE *out)
{
	const struct policy *policy = session->policy;

	if (policy == NULL)
		return;
	EACH(group, policy->groups)
		print_group_commands(e, *group, out);
	for (size_t i = 0; i < policy_strand_count(policy); i++)
		if (policy->strands[i].lane != NULL)
			print_lane_commands(e, policy, &policy->strands[i],
					    out);
}

static void
print_program(FILE *out, struct program *program)
{
	EACH(set, program->sets)
		print_set(out, *set);
	EACH(chain, program->chains)
		print_chain(out, *chain);
	program_free(program);
}

static void
print_table(struct enforce *e, instant_t now, FILE *out)
{
	struct program program = { 0 };

	fputs("table netdev " TABLE_NAME " {\n", out);
	for (struct address_maps *maps = e->maps; maps; maps = maps->hh.next) {
		maps->held = true;
		for (enum direction d = 0; d < DIRECTION_COUNT; d++)
			for (enum view view = 0; view < ENTRY_VIEWS; view++)
				print_set(out, &maps->sets[d][view]);
	}
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		for (enum view view = 0; view < ENTRY_VIEWS; view++)
			print_set(out, page_map(d, view));
		EACH(slots, e->rule_slots[d])
			if (*slots != NULL)
				print_set(out, &(*slots)->set);
	}
	for (struct page *page = e->pages; page; page = page->hh.next) {
		page_render(e, page, now, &program);
		print_program(out, &program);
	}
	table_render_frame(e, false, &program);
	print_program(out, &program);
	fputs("}\n", out);
}

static void
print_elements(const struct enforce *e, FILE *out)
{
	struct arena arena = { 0 };
	struct element element;

	for (struct page *page = e->pages; page; page = page->hh.next) {
		for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
			for (enum view view = 0; view < ENTRY_VIEWS; view++) {
				element = page_element(page, d, view, &arena);
				print_element(out, page_map(d, view), &element);
			}
		}
	}
	EACH(group, e->open.made) {
		for (size_t i = 0; i < group_slot_count(*group); i++) {
			struct slot slot = group_slot(e, *group, i);

			element = slot_element(*group, &slot);
			if (slot.map != NULL)
				print_element(out, slot.map, &element);
		}
	}
	for (struct entry *entry = e->entries; entry; entry = entry->hh.next) {
		for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
			element = entry_element(e, entry, d);
			for (enum view view = 0; view < ENTRY_VIEWS; view++)
				print_element(out,
					      &entry->key.maps->sets[d][view],
					      &element);
		}
	}
	arena_free(&arena);
}

bool
enforce_compile(const struct enforce_config *config,
		const struct enforce_change *given, instant_t now, FILE *nft,
		FILE *tc, struct fault *fault)
{
	struct enforce *e = enforce_new(config);
	struct enforce_change change = *given;
	bool staged;

	e->tc = tc_open_offline(config);
	change.session = enforced_new(e, NULL);
	staged = enforce_stage(e, &change, 1, fault) == STAGED;
	if (staged) {
		print_table(e, now, nft);
		print_elements(e, nft);
		tc_print(e->tc, tc);
	}
	enforce_close(e);
	return staged;
}
