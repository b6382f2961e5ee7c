/* Ending a transaction, one way or the other. */
#include <errno.h>
#include <stdlib.h>

#include "enforce/state.h"

void
session_set_policy(struct enforce *e, struct enforced *session,
		   struct policy *policy)
{
	const struct policy *old = session->policy;

	for (size_t i = 0; old != NULL && i < old->bindings.n; i++) {
		struct entry *entry =
			entry_find(e, old->scope, &old->bindings.at[i]);

		LIST_REMOVE_ITEM(entry->claims, session);
	}
	for (size_t i = 0; policy != NULL && i < policy->bindings.n; i++) {
		struct entry *entry =
			entry_get(e, policy->scope, &policy->bindings.at[i]);

		*LIST_ADD(NULL, entry->claims) = session;
	}
	session->policy = policy;
}

static void
forget_move(struct enforce *e, const struct move *move)
{
	if (--move->entry->moves == 0 && move->entry->claims.n == 0)
		entry_free(e, move->entry);
}

/* What the kernel has never seen need not wait for packets to leave it. */
static void
discard(struct enforce *e, struct group *group, struct policy *policy)
{
	if (group != NULL) {
		group_leave(group);
		free(group->counts);
		group->counts = NULL;
	}
	if (group != NULL && (group->page == NULL || !group->held))
		group_free(e, group);
	else if (group == NULL && !e->open.applied)
		policy_free(e, policy);
	else if (group != NULL || policy != NULL)
		sweep_later(e, group, policy);
}

static void
undo_groups(struct enforce *e, const struct transaction *mark)
{
	struct transaction *t = &e->open;

	while (t->retired.n > mark->retired.n) {
		struct group *group = t->retired.at[--t->retired.n];

		group->retired = false;
		free(group->counts);
		group->counts = NULL;
	}
	while (t->made.n > mark->made.n) {
		struct group *group = t->made.at[--t->made.n];

		if (group->donor != NULL) {
			group->donor->donated = false;
			group->page = NULL;
		}
		discard(e, group, NULL);
	}
}

static void
undo_moves(struct transaction *t, const struct transaction *mark)
{
	for (size_t i = t->moves.n; i-- > mark->moves.n;)
		t->moves.at[i].entry->group = t->moves.at[i].old;
}

void
transaction_undo(struct enforce *e, const struct transaction *mark)
{
	struct transaction *t = &e->open;

	while (t->counts.n > mark->counts.n) {
		t->counts.n--;
		*t->counts.at[t->counts.n].at = t->counts.at[t->counts.n].was;
	}
	undo_moves(t, mark);
	undo_groups(e, mark);
	while (t->replacements.n > mark->replacements.n) {
		struct replacement *r =
			&t->replacements.at[--t->replacements.n];
		struct policy *unwanted = r->session->policy;

		session_set_policy(e, r->session, r->old);
		policy_reprieve(r->old);
		discard(e, NULL, unwanted);
	}
	while (t->moves.n > mark->moves.n)
		forget_move(e, &t->moves.at[--t->moves.n]);
}

static void
end_transaction(struct enforce *e)
{
	struct transaction *t = &e->open;

	free(t->replacements.at);
	free(t->moves.at);
	free(t->made.at);
	free(t->retired.at);
	free(t->counts.at);
	*t = (struct transaction){ .first_staging = e->stagings };
}

void
transaction_settle(struct enforce *e)
{
	struct transaction *t = &e->open;

	EACH(group, t->made) {
		free((*group)->counts);
		(*group)->counts = NULL;
		(*group)->donor = NULL;
	}
	EACH(group, t->retired) {
		if ((*group)->donated)
			(*group)->page = NULL;
		discard(e, *group, NULL);
	}
	EACH(replacement, t->replacements)
		discard(e, NULL, replacement->old);
	EACH(move, t->moves)
		forget_move(e, move);
	end_transaction(e);
}

static bool
apply_lanes(struct enforce *e, struct fault *fault)
{
	EACH(replacement, e->open.replacements)
		if (!policy_apply_lanes(e, replacement->session->policy, fault))
			return false;
	return true;
}

static bool
apply_table(struct enforce *e, struct fault *fault)
{
	int error = ENOENT;

	if (!e->absent && !e->stale) {
		error = table_add_staged(e, fault);
		if (error == 0)
			error = table_switch(e, fault);
	}
	/* Someone has changed the table, and we have yet to hear of it. */
	if (error == ENOENT || error == EEXIST)
		return table_reconcile(e, e->open.now, fault);
	return error == 0;
}

/* An interface that appeared a moment ago must be hooked before we answer. */
bool
enforce_commit(struct enforce *e, instant_t now, struct fault *fault)
{
	bool links, done;

	enforce_read_events(e);
	e->drifted = false;
	links = e->absent || e->links_changed || tc_needs_room(e->tc);
	e->open.applied = true;
	e->open.now = now;
	done = !links || repair_links(e, fault) || !e->absent;
	done = done && (e->adoption == NULL || adoption_place_groups(e, fault));
	done = done && apply_lanes(e, fault);
	if (done)
		counters_hand_over(e);
	if (!done || !apply_table(e, fault)) {
		e->links_changed |= links;
		enforce_rollback(e);
		return false;
	}
	repair_finish(e, links);
	return true;
}

bool
enforce_confirm(struct enforce *e)
{
	bool only_removals = e->garbage == NULL && e->open.made.n == 0;

	counters_settle(e);
	transaction_settle(e);
	/* A packet that is still in rules that are gone can come to no harm. */
	if (only_removals)
		sweep(e, true);
	return e->garbage != NULL || e->shortcuts_in_doubt ||
	       tc_has_chores(e->tc, PACE_BUSY);
}

static void
restore_kernel(struct enforce *e)
{
	struct fault fault;
	bool restored = true;

	EACH(replacement, e->open.replacements)
		restored &= policy_apply_lanes(e, replacement->old, &fault);
	e->links_changed |= !restored;
	if (!e->absent && !e->stale && table_switch(e, &fault) != 0) {
		e->stale = true;
		restored = false;
	}
	if (!restored)
		enforce_notify(e, NOTICE_WARNING,
			       "cannot put the old rules back yet: %s",
			       fault.message);
}

void
enforce_rollback(struct enforce *e)
{
	const struct transaction start = { 0 };
	bool applied = e->open.applied;
	instant_t now = e->open.now;
	struct fault fault;

	undo_moves(&e->open, &start);
	if (applied)
		restore_kernel(e);
	transaction_undo(e, &start);
	end_transaction(e);
	if (applied && !e->absent) {
		enforce_repair(e, false, now, &fault);
		sweep(e, true);
	}
}
