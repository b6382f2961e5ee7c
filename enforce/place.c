/* Giving a group its page and tokens, with shortcuts where it can have them. */
#include <utlist.h>

#include "enforce/priority.h"
#include "enforce/state.h"

#define REVIEWS_AT_ONCE 1024

/* A lane's tally is one slot's count only if no other slot leads there. */
static bool
has_lanes_to_itself(const struct group *group)
{
	if (group->member_count > 1)
		return false;
	EACH(other, group->members[0]->groups)
		if (*other != group && !(*other)->retired)
			return false;
	return true;
}

/* The last rule with a lane is the one that catches most. */
struct wish
place_wish(const struct enforce *e, const struct group *group)
{
	struct wish wish = { 0 };

	if (group->members[0]->billed || !has_lanes_to_itself(group))
		return wish;
	for (size_t i = group_slot_count(group); i-- > 0;) {
		struct slot slot = group_slot(e, group, i);
		const struct lane *lane = slot.strand->lane;

		if (lane == NULL ||
		    wish.shortcuts[slot.direction].position != 0 ||
		    !lane_is_tallied(e->tc, lane))
			continue;
		wish.shortcuts[slot.direction] =
			(struct shortcut){ (uint32_t)slot.position,
					   lane_priority(lane) &
						   PRIORITY_MAJOR_MASK };
		wish.indexes[slot.direction] =
			(uint16_t)(lane_priority(lane) & PRIORITY_MINOR_MASK);
	}
	return wish;
}

static bool
same_shortcut(struct shortcut a, struct shortcut b)
{
	return a.position == b.position && a.major == b.major;
}

bool
place_suits(const struct page *page, const struct wish *wish)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		if (page->form.shortcuts[d].position != 0 &&
		    !same_shortcut(page->form.shortcuts[d], wish->shortcuts[d]))
			return false;
	return true;
}

bool
place_at(struct group *group, struct page *page, const uint16_t *indexes)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		if (ids_has(&page->indexes[d], indexes[d]))
			return false;
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		ids_claim(&page->indexes[d], indexes[d]);
		group->indexes[d] = indexes[d];
	}
	group->page = page;
	page->users++;
	return true;
}

static bool
place_on(struct group *group, struct page *page, struct wish wish)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		if (!same_shortcut(page->form.shortcuts[d], wish.shortcuts[d]))
			return false;
		if (wish.shortcuts[d].position != 0)
			continue;
		/* With none left it is 0, which place_at() finds taken. */
		wish.indexes[d] =
			(uint16_t)ids_next(&page->indexes[d], INDEX_MAX);
	}
	return place_at(group, page, wish.indexes);
}

/* A lane that outlives a change has its index in the old page still taken. */
static bool
place_as_wished(struct enforce *e, struct group *group, struct wish wish)
{
	struct page_form form;

	for (struct page *page = group->plan->pages; page; page = page->sibling)
		if (place_on(group, page, wish))
			return true;
	form.number = ids_take(&e->page_numbers, PAGE_MAX);
	memcpy(form.shortcuts, wish.shortcuts, sizeof(form.shortcuts));
	return form.number != 0 &&
	       place_on(group, page_new(e, group->plan, form), wish);
}

/* A change of rates alone leaves them so, and nftables is not written to. */
static bool
same_slots(const struct enforce *e, const struct group *old,
	   const struct group *group)
{
	if (old->plan != group->plan)
		return false;
	for (size_t i = 0; i < group_slot_count(group); i++) {
		struct slot before = group_slot(e, old, i),
			    after = group_slot(e, group, i);

		if (before.strand->tag != after.strand->tag ||
		    slot_priority(&before) != slot_priority(&after))
			return false;
	}
	return true;
}

bool
place_group(struct enforce *e, struct group *group, struct group *old,
	    struct fault *fault)
{
	struct wish wish = place_wish(e, group);

	if (old != NULL && !old->donated && place_suits(old->page, &wish) &&
	    same_slots(e, old, group)) {
		old->donated = true;
		group->donor = old;
		group->held = old->held;
		group->page = old->page;
		memcpy(group->indexes, old->indexes, sizeof(group->indexes));
		return true;
	}
	return place_as_wished(e, group, wish) ||
	       place_as_wished(e, group, (struct wish){ 0 }) ||
	       fault_set(fault, RESULT_NO_RESOURCES, NULL,
			 "%u different rule sets are in force, the most that "
			 "can be",
			 PAGE_MAX);
}

static bool
is_misplaced(const struct enforce *e, const struct policy *policy)
{
	struct wish wish;

	if (policy == NULL || policy->groups.n != 1)
		return false;
	wish = place_wish(e, policy->groups.at[0]);
	return !place_suits(policy->groups.at[0]->page, &wish);
}

/* After a failure it waits for the next audit, which doubts them again. */
bool
place_review(struct enforce *e, instant_t now)
{
	struct enforced *session;
	struct fault fault;
	size_t moved = 0;

	if (!e->shortcuts_in_doubt || e->links_changed || e->absent)
		return false;
	e->shortcuts_in_doubt = false;
	DL_FOREACH(e->sessions, session)
		if (is_misplaced(e, session->policy) &&
		    stage_again(e, session, &fault) == STAGED &&
		    ++moved == REVIEWS_AT_ONCE)
			break;
	if (moved == 0 || !enforce_commit(e, now, &fault))
		return false;
	enforce_confirm(e);
	e->shortcuts_in_doubt = true;
	return true;
}
