/* Plans that sessions share, and their pages: the copies in the kernel. */
#include <linux/netfilter/nf_tables.h>
#include <stdlib.h>
#include <utlist.h>

#include "classifier/digest.h"
#include "enforce/state.h"

/* Better to refuse one request now than to fail a whole batch later. */
static bool
fits_the_kernel(const struct plan *plan, struct fault *fault)
{
	struct program trial = { 0 };
	bool fits =
		render_plan(&trial, plan, &(struct page_form){ .number = 1 },
			    INSTANT_ALWAYS, NULL, fault);

	program_free(&trial);
	return fits;
}

struct shared_plan *
plan_hold(struct enforce *e, struct plan *plan, struct fault *fault)
{
	struct bytes key = plan->key;
	struct shared_plan *shared;

	HASH_FIND(hh, e->plans, key.at, (unsigned)key.n, shared);
	if (shared == NULL && fits_the_kernel(plan, fault)) {
		shared = mem_alloc(1, sizeof(*shared));
		shared->plan = plan;
		shared->digest = digest_bytes(DIGEST_START, key.at, key.n);
		HASH_ADD_KEYPTR(hh, e->plans, key.at, (unsigned)key.n, shared);
	} else {
		plan_free(plan);
	}
	if (shared != NULL)
		shared->users++;
	return shared;
}

void
plan_release(struct enforce *e, struct shared_plan *shared)
{
	if (--shared->users > 0)
		return;
	HASH_DEL(e->plans, shared);
	plan_free(shared->plan);
	free(shared);
}

static void
rule_slots_hold(struct enforce *e, enum direction direction, size_t position)
{
	struct rule_slots **slots;

	while (e->rule_slots[direction].n <= position)
		LIST_ADD(NULL, e->rule_slots[direction]);
	slots = &e->rule_slots[direction].at[position];
	if (*slots == NULL) {
		*slots = mem_alloc(1, sizeof(**slots));
		(*slots)->set = rule_map(&(*slots)->arena, direction, position);
	}
	(*slots)->users++;
}

void
rule_slots_free(struct enforce *e, enum direction direction, size_t position)
{
	struct rule_slots **slots = &e->rule_slots[direction].at[position];

	arena_free(&(*slots)->arena);
	free(*slots);
	*slots = NULL;
}

static void
rule_slots_release(struct enforce *e, enum direction direction, size_t position)
{
	struct rule_slots *slots = e->rule_slots[direction].at[position];

	if (--slots->users == 0 && !slots->held)
		rule_slots_free(e, direction, position);
}

static void
each_position(struct enforce *e, const struct page *page,
	      void (*visit)(struct enforce *, enum direction, size_t))
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		visit(e, d, POSITION_REST);
		EACH(rule, page->plan->plan->sides[d].rules)
			if (rule->position <= POSITION_SHARED_MAX &&
			    rule->position != page->form.shortcuts[d].position)
				visit(e, d, rule->position);
	}
}

struct page *
page_find(const struct enforce *e, uint32_t number)
{
	struct page *page;

	HASH_FIND(hh, e->pages, &number, sizeof(number), page);
	return page;
}

static void
add_banks(struct page *page, enum direction direction)
{
	const struct plan_side *side = &page->plan->plan->sides[direction];
	size_t last = side->rules.n > 0
			      ? side->rules.at[side->rules.n - 1].position
			      : 0;

	for (size_t bank = 0;
	     last > POSITION_SHARED_MAX && bank <= BANK_OF(last); bank++)
		*LIST_ADD(&page->arena, page->banks[direction]) = bank_map(
			&page->arena, direction, page->form.number, bank);
}

struct page *
page_new(struct enforce *e, struct shared_plan *plan, struct page_form form)
{
	struct page *page = mem_alloc(1, sizeof(*page));

	page->plan = plan;
	page->form = form;
	page->next_edge = INSTANT_NEVER;
	plan->users++;
	LL_APPEND2(plan->pages, page, sibling);
	HASH_ADD(hh, e->pages, form.number, sizeof(form.number), page);
	each_position(e, page, rule_slots_hold);
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		add_banks(page, d);
	return page;
}

void
page_free(struct enforce *e, struct page *page)
{
	each_position(e, page, rule_slots_release);
	HASH_DEL(e->pages, page);
	LL_DELETE2(page->plan->pages, page, sibling);
	plan_release(e, page->plan);
	ids_release(&e->page_numbers, page->form.number);
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		ids_free(&page->indexes[d]);
	arena_free(&page->arena);
	free(page);
}

void
page_render(const struct enforce *e, const struct page *page, instant_t now,
	    struct program *program)
{
	struct fault never; /* plan_hold() has tried it */

	render_plan(program, page->plan->plan, &page->form, now, e->config.zone,
		    &never);
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		EACH(bank, page->banks[d])
			*LIST_ADD(&program->arena, program->sets) = bank;
}

uint64_t
page_tag(const struct shared_plan *plan, struct shortcut shortcut)
{
	if (shortcut.position == 0)
		return plan->digest;
	return plan->digest << 32 | shortcut.major | shortcut.position;
}

uint32_t
page_tag_major(uint64_t tag)
{
	return (uint32_t)tag & TOKEN_PAGE_MASK;
}

struct element
page_element(const struct page *page, enum direction direction, enum view view,
	     struct arena *arena)
{
	struct element element = {
		.verdict = NFT_GOTO,
		.chain = render_entry_name(arena, page->plan->plan,
					   page->form.number, direction, view),
		.tag = page_tag(page->plan, page->form.shortcuts[direction])
	};

	number_store(element.key, sizeof(uint32_t),
		     page->form.number << TOKEN_PAGE_SHIFT);
	return element;
}

bool
page_set_time(struct enforce *e, struct page *page, instant_t now)
{
	const struct plan *plan = page->plan->plan;
	uint64_t before = page->awake;

	if (!plan->timed)
		return false;
	page->awake = DIGEST_START;
	page->next_edge = INSTANT_NEVER;
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		EACH(rule, plan->sides[d].rules) {
			const struct window *windows = rule->windows.at;
			size_t n = rule->windows.n;
			instant_t edge = windows_next_edge(windows, n, now,
							   e->config.zone);

			page->awake = digest_number(
				page->awake,
				windows_open(windows, n, now, e->config.zone));
			if (edge < page->next_edge)
				page->next_edge = edge;
		}
	}
	if (page->next_edge < e->next_edge)
		e->next_edge = page->next_edge;
	return page->awake != before;
}
