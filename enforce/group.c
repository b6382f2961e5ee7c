/* Groups, their tokens and their slots. */
#include <stdlib.h>

#include "enforce/priority.h"
#include "enforce/state.h"

struct group *
group_new(struct shared_plan *plan, struct policy *const *members, size_t n)
{
	struct group *group = mem_alloc(1, sizeof(*group) + n * sizeof(void *));

	group->plan = plan;
	group->member_count = n;
	for (size_t i = 0; i < n; i++) {
		group->members[i] = members[i];
		*LIST_ADD(NULL, members[i]->groups) = group;
	}
	return group;
}

void
group_leave(struct group *group)
{
	for (size_t i = 0; i < group->member_count; i++)
		LIST_REMOVE_ITEM(group->members[i]->groups, group);
}

void
group_free(struct enforce *e, struct group *group)
{
	struct page *page = group->page;

	if (page != NULL) {
		for (enum direction d = 0; d < DIRECTION_COUNT; d++)
			ids_release(&page->indexes[d], group->indexes[d]);
		if (--page->users == 0 && !page->held)
			page_free(e, page);
	}
	plan_release(e, group->plan);
	free(group->counts);
	free(group);
}

uint32_t
group_token(const struct group *group, enum direction direction)
{
	if (group == NULL)
		return 0;
	return group->page->form.number << TOKEN_PAGE_SHIFT |
	       group->indexes[direction];
}

uint64_t
group_tokens(const struct group *group)
{
	return (uint64_t)group_token(group, DIRECTION_IN) << 32 |
	       group_token(group, DIRECTION_OUT);
}

/* One a rule, then one for the rest, if there can be any. */
static size_t
side_slot_count(const struct plan_side *side)
{
	return side->rules.n + !side->exhaustive;
}

size_t
group_slot_count(const struct group *group)
{
	const struct plan_side *sides = group->plan->plan->sides;

	return side_slot_count(&sides[DIRECTION_IN]) +
	       side_slot_count(&sides[DIRECTION_OUT]);
}

static const struct set *
slot_map(const struct enforce *e, const struct page *page,
	 enum direction direction, size_t position)
{
	if (page == NULL ||
	    (position != POSITION_REST &&
	     position == page->form.shortcuts[direction].position))
		return NULL;
	if (position > POSITION_SHARED_MAX)
		return &page->banks[direction].at[BANK_OF(position)];
	return &e->rule_slots[direction].at[position]->set;
}

struct slot
group_slot(const struct enforce *e, const struct group *group, size_t i)
{
	static const struct plan_rule rest = { .position = POSITION_REST,
					       .index = RULE_NONE };
	const struct plan_side *sides = group->plan->plan->sides;
	size_t inbound = side_slot_count(&sides[DIRECTION_IN]);
	enum direction d = i < inbound ? DIRECTION_IN : DIRECTION_OUT;
	const struct plan_rule *rule;

	if (d == DIRECTION_OUT)
		i -= inbound;
	rule = i < sides[d].rules.n ? &sides[d].rules.at[i] : &rest;
	return (struct slot){
		.direction = d,
		.position = rule->position,
		.map = slot_map(e, group->page, d, rule->position),
		.policy = group->members[rule->member],
		.strand = policy_strand(group->members[rule->member],
					rule->index, d),
		.drops = rule->drop
	};
}

bool
group_has_shortcut(const struct group *group, enum direction direction)
{
	return group->page->form.shortcuts[direction].position != 0;
}

size_t
group_shortcut_slot(const struct group *group, enum direction direction)
{
	const struct plan_side *sides = group->plan->plan->sides;
	size_t i = sides[direction].rules.n - 1;

	while (sides[direction].rules.at[i].position !=
	       group->page->form.shortcuts[direction].position)
		i--;
	return direction == DIRECTION_IN
		       ? i
		       : side_slot_count(&sides[DIRECTION_IN]) + i;
}

uint32_t
laneless_priority(enum direction direction)
{
	return direction == DIRECTION_OUT ? PRIORITY_OUT | CLASS_REST : 0;
}

uint32_t
slot_priority(const struct slot *slot)
{
	if (slot->strand->lane != NULL)
		return lane_priority(slot->strand->lane);
	return laneless_priority(slot->direction);
}

struct element
slot_element(const struct group *group, const struct slot *slot)
{
	struct element element = { .priority = slot_priority(slot),
				   .tag = slot->strand->tag };

	number_store(
		element.key, sizeof(uint32_t),
		slot_key(group_token(group, slot->direction), slot->position));
	return element;
}
