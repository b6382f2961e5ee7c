/*
 * Counters. They live in the slots, so a rule that moves to a new token takes
 * its count along: the new slot starts from a reading of the old one, and what
 * the old one still counted before the switch is kept in the strand.
 *
 * A shortcut's count is its lane's tally, which may be running already. So it
 * starts from where that stands, and is made up to the rule's count once the
 * change is final. Until then the tally also counts the packets of the other
 * slots, old or new, that lead to the lane; those must not count twice.
 */
#include <stdlib.h>

#include "enforce/state.h"

/* Notes how to undo a change that is about to be made. */
static struct count *
undoable(struct enforce *e, struct count *count)
{
	if (e->adoption == NULL)
		*LIST_ADD(NULL, e->open.counts) =
			(struct saved_count){ count, *count };
	return count;
}

/* What each slot had counted when the change began. */
static struct count *
counts_of(struct group *group)
{
	if (group->counts == NULL)
		group->counts = mem_alloc(group_slot_count(group),
					  sizeof(struct count));
	return group->counts;
}

/* Where the new shortcut to a retired slot's lane starts; or NULL. */
static struct count *
shortcut_beside(struct enforce *e, const struct slot *old)
{
	const struct policy *policy = old->policy->session->policy;

	if (policy == NULL || old->strand->lane == NULL)
		return NULL;
	EACH(group, policy->groups) {
		struct slot slot;
		size_t i;

		if ((*group)->retired ||
		    !group_has_shortcut(*group, old->direction))
			continue;
		i = group_shortcut_slot(*group, old->direction);
		slot = group_slot(e, *group, i);
		if (slot_priority(&slot) == slot_priority(old))
			return &counts_of(*group)[i];
	}
	return NULL;
}

static bool
outlives_change(const struct group *group)
{
	for (size_t i = 0; i < group->member_count; i++)
		if (group->members[i]->session->policy != NULL)
			return !group->donated;
	return false;
}

/* A rule that only shares a position with an old one gets its queue, not its
 * count. */
static struct strand *
heir_of(struct strand *strand)
{
	struct strand *successor = strand->successor;

	return successor != NULL && successor->tag == strand->tag ? successor
								  : strand;
}

static void
read_shortcuts(struct enforce *e, struct group *group)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		if (group_has_shortcut(group, d)) {
			size_t i = group_shortcut_slot(group, d);
			struct slot slot = group_slot(e, group, i);

			reading_of_slot(e, group, &slot, &counts_of(group)[i]);
		}
	}
}

/* A shortcut to the same lane starts from the same moment. */
static void
read_retired(struct enforce *e, struct group *group)
{
	struct count *counts = counts_of(group);

	for (size_t i = 0; i < group_slot_count(group); i++) {
		struct slot slot = group_slot(e, group, i);
		struct count *start = shortcut_beside(e, &slot);

		reading_of_slot(e, group, &slot, &counts[i]);
		count_add(undoable(e, &heir_of(slot.strand)->base), counts[i]);
		if (start != NULL && slot.map == NULL)
			*start = counts[i];
		else if (start != NULL)
			tally_read(e->tc, slot_priority(&slot), start);
	}
}

static void
seed(struct enforce *e, struct group *group)
{
	for (size_t i = 0; i < group_slot_count(group); i++) {
		struct slot slot = group_slot(e, group, i);
		struct count *base = &slot.strand->base;

		if (slot.map != NULL && base->packets != 0)
			counts_of(group)[i] = *base;
		if (group->counts != NULL && group->counts[i].packets != 0)
			count_subtract(undoable(e, base), group->counts[i]);
	}
}

/* In the tally a count outlives us. */
static void
top_up_shortcuts(struct enforce *e, struct group *group)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		struct slot slot;
		size_t i;

		if (!group_has_shortcut(group, d))
			continue;
		i = group_shortcut_slot(group, d);
		slot = group_slot(e, group, i);
		if (tally_add(e->tc, slot_priority(&slot), slot.strand->base) !=
		    0)
			continue;
		count_add(&counts_of(group)[i], slot.strand->base);
		slot.strand->base = (struct count){ 0 };
	}
}

void
counters_inherit(struct enforce *e, struct group *group)
{
	read_shortcuts(e, group);
	seed(e, group);
	top_up_shortcuts(e, group);
}

void
counters_hand_over(struct enforce *e)
{
	bool all_new = e->open.retired.n == 0;

	EACH(replacement, e->open.replacements) {
		struct policy *old = replacement->old;

		all_new &= old == NULL;
		for (size_t i = 0; old != NULL && i < policy_strand_count(old);
		     i++)
			heir_of(&old->strands[i])->base = old->strands[i].base;
	}
	/* New lanes, like new slots, start from zero. */
	if (all_new)
		return;
	EACH(group, e->open.made)
		if ((*group)->donor == NULL)
			read_shortcuts(e, *group);
	EACH(group, e->open.retired)
		if (outlives_change(*group))
			read_retired(e, *group);
	EACH(group, e->open.made)
		if ((*group)->donor == NULL)
			seed(e, *group);
}

/* What a slot has passed is usage of every session that shares its addresses.
 */
static void
book_usage(struct enforce *e, const struct group *group,
	   const struct slot *slot, struct count count,
	   void (*book)(struct count *, struct count))
{
	for (size_t m = 0; m < group->member_count && !slot->drops; m++)
		book(&group->members[m]->session->usage[slot->direction],
		     reading_in_ip_bytes(e, group->members[m], slot->direction,
					 count));
}

static void
settle_lanes(struct enforce *e, struct policy *old)
{
	for (size_t i = 0; i < policy_strand_count(old); i++) {
		const struct strand *strand = &old->strands[i];
		const struct lane *next =
			strand->successor ? strand->successor->lane : NULL;
		struct count *usage =
			&old->session
				 ->usage[policy_strand_direction(old, strand)];
		struct count lost = { 0 };
		struct fault ignored;

		if (strand->lane == NULL ||
		    (next != NULL &&
		     lane_priority(next) == lane_priority(strand->lane)))
			continue;
		if (reading_add_losses(e, strand->lane, &lost, &ignored) &&
		    reading_add_losses(e, next, usage, &ignored))
			count_subtract(usage, lost);
	}
}

/* Takes from a retired shortcut's count what new slots sent to its lane. */
static void
discount_successors(struct enforce *e, const struct slot *old,
		    struct count *last)
{
	const struct policy *policy = old->policy->session->policy;

	EACH(group, policy->groups) {
		for (size_t i = 0;
		     !(*group)->retired && i < group_slot_count(*group); i++) {
			struct slot slot = group_slot(e, *group, i);
			struct count now;

			if (slot_priority(&slot) != slot_priority(old) ||
			    reading_of_slot(e, *group, &slot, &now) != 0)
				continue;
			count_subtract(last, now);
			if ((*group)->counts != NULL)
				count_add(last, (*group)->counts[i]);
		}
	}
}

/* What a retired slot counted up to the switch, and no new one has. */
static struct count
last_count(struct enforce *e, const struct group *group,
	   const struct slot *slot, struct count first)
{
	struct count last;

	if (shortcut_beside(e, slot) != NULL ||
	    reading_of_slot(e, group, slot, &last) != 0)
		return first;
	if (slot->map == NULL)
		discount_successors(e, slot, &last);
	return (int64_t)(last.packets - first.packets) > 0 ? last : first;
}

static void
settle_retired(struct enforce *e, const struct group *group)
{
	for (size_t i = 0; i < group_slot_count(group); i++) {
		struct slot slot = group_slot(e, group, i);
		struct count last =
			last_count(e, group, &slot, group->counts[i]);

		book_usage(e, group, &slot, last, count_add);
		count_subtract(&last, group->counts[i]);
		count_add(&heir_of(slot.strand)->base, last);
	}
}

static void
settle_made(struct enforce *e, struct group *group)
{
	top_up_shortcuts(e, group);
	for (size_t i = 0; group->counts && i < group_slot_count(group); i++) {
		struct slot slot = group_slot(e, group, i);

		book_usage(e, group, &slot, group->counts[i], count_subtract);
	}
}

void
counters_settle(struct enforce *e)
{
	EACH(group, e->open.retired)
		if ((*group)->counts != NULL)
			settle_retired(e, *group);
	EACH(group, e->open.made)
		settle_made(e, *group);
	EACH(replacement, e->open.replacements)
		if (replacement->old != NULL &&
		    replacement->session->policy != NULL)
			settle_lanes(e, replacement->old);
}
