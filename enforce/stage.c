/*
 * Staging: gives sessions their new policies, then sorts the addresses that
 * this concerns into groups again. Groups come out the same in whatever order
 * sessions arrive, which lets the next run recognise them.
 */
#include <stdlib.h>

#include "enforce/state.h"

#define SHARERS_MAX 64 /* sessions on one address */
#define MERGED_RULES_MAX (2 * RULES_MAX)
/* A session with no more addresses than this may get a plan for each. */
#define SPLIT_MAX 8

/* An address, and the sessions whose rules apply to it. */
struct work {
	struct entry *entry;
	LIST(struct policy *) members;
};

/* A session that the staging concerns, and its rules once they are needed. */
struct loaded {
	struct enforced *session;
	const struct ruleset *rules;
	struct ruleset *own; /* the same, if they are to be freed */
};

/* A group that has been made, and the one that its first address was in. */
struct succession {
	struct group *group, *old;
};

struct stage {
	struct enforce *e;
	struct transaction mark; /* the log before it */
	struct arena arena;
	LIST(struct work) work;
	LIST(struct loaded) loaded;
	LIST(struct succession) successions;
	struct fault *fault;
};

static void
list_entry(struct stage *s, struct entry *entry)
{
	if (entry == NULL || entry->listed)
		return;
	entry->listed = true;
	LIST_ADD(&s->arena, s->work)->entry = entry;
	entry->moves++;
	*LIST_ADD(NULL, s->e->open.moves) =
		(struct move){ entry, entry->group };
}

/* A session on every interface is a member of each interface's own entry too.
 */
static void
list_addresses(struct stage *s, const struct policy *policy)
{
	for (size_t i = 0; policy != NULL && i < policy->bindings.n; i++) {
		const struct prefix *prefix = &policy->bindings.at[i];

		list_entry(s, entry_find(s->e, policy->scope, prefix));
		for (struct scope *scope = s->e->scopes;
		     scope != NULL && policy->scope == NULL;
		     scope = scope->hh.next)
			list_entry(s, entry_find(s->e, scope, prefix));
	}
}

static bool
replace_policy(struct stage *s, const struct enforce_change *change)
{
	struct enforced *session = change->session;
	struct policy *old = session->policy, *policy = NULL;

	if (change->rules != NULL) {
		policy = policy_new(s->e, change, s->fault);
		if (policy == NULL)
			return false;
	}
	*LIST_ADD(NULL, s->e->open.replacements) =
		(struct replacement){ session, old };
	*LIST_ADD(&s->arena, s->loaded) =
		(struct loaded){ session, change->rules, NULL };
	session_set_policy(s->e, session, policy);
	list_addresses(s, old);
	list_addresses(s, policy);
	return true;
}

static int
compare_ages(const void *a, const void *b)
{
	const struct policy *const *x = a, *const *y = b;

	return ((*x)->serial < (*y)->serial) - ((*x)->serial > (*y)->serial);
}

static void
find_members(struct stage *s, struct work *work)
{
	struct prefix prefix = entry_prefix(work->entry);
	struct entry *general = entry_find(s->e, NULL, &prefix);

	EACH(claim, work->entry->claims)
		*LIST_ADD(&s->arena, work->members) = (*claim)->policy;
	if (work->members.n > 0 && general != NULL && general != work->entry)
		EACH(claim, general->claims)
			*LIST_ADD(&s->arena, work->members) = (*claim)->policy;
	if (work->members.n > 1)
		qsort(work->members.at, work->members.n, sizeof(void *),
		      compare_ages);
}

/* NULL if this staging has not met the session yet. */
static struct loaded *
find_loaded(const struct stage *s, const struct enforced *session)
{
	EACH(loaded, s->loaded)
		if (loaded->session == session)
			return loaded;
	return NULL;
}

static void
involve(struct stage *s, struct enforced *session, bool all_addresses)
{
	if (find_loaded(s, session) != NULL)
		return;
	LIST_ADD(&s->arena, s->loaded)->session = session;
	if (all_addresses)
		list_addresses(s, session->policy);
}

/*
 * An address that changes hands leaves one group and joins another, so all the
 * addresses of the sessions that share it, or did, are sorted again.
 */
static void
gather_work(struct stage *s)
{
	size_t changed = s->work.n;

	for (size_t i = 0; i < s->work.n; i++) {
		struct work work = s->work.at[i];
		const struct group *old = work.entry->group;

		find_members(s, &work);
		s->work.at[i] = work;
		EACH(member, work.members)
			involve(s, (*member)->session, i < changed);
		for (size_t m = 0; i < changed && old && m < old->member_count;
		     m++)
			involve(s, old->members[m]->session, true);
	}
}

static const struct ruleset *
rules_of(struct stage *s, struct enforced *session)
{
	struct loaded *loaded = find_loaded(s, session);

	if (loaded->rules == NULL) {
		loaded->own = s->e->config.load_rules(session->owner);
		loaded->rules = loaded->own;
	}
	return loaded->rules;
}

static struct plan *
build_plan(struct stage *s, const struct work *work, size_t n)
{
	struct plan_member members[SHARERS_MAX];
	struct prefix *prefixes = arena_alloc(&s->arena, n, sizeof(*prefixes));
	size_t rule_count = 0;

	EACH(member, work->members)
		rule_count += (*member)->rule_count;
	if (work->members.n > SHARERS_MAX || rule_count > MERGED_RULES_MAX) {
		fault_set(s->fault, RESULT_UNABLE, NULL,
			  "an address may have at most %d sessions, with %d "
			  "rules in all",
			  SHARERS_MAX, MERGED_RULES_MAX);
		return NULL;
	}
	for (size_t m = 0; m < work->members.n; m++) {
		struct policy *policy = work->members.at[m];
		const struct ruleset *rules = rules_of(s, policy->session);

		if (rules == NULL || rules->rules.n != policy->rule_count) {
			fault_set(s->fault, RESULT_UNABLE, NULL,
				  "the rules of another session on this "
				  "address no longer read as they did");
			return NULL;
		}
		members[m] = (struct plan_member){ rules, policy->bindings };
	}
	for (size_t i = 0; i < n; i++)
		prefixes[i] = entry_prefix(work[i].entry);
	return plan_build(members, work->members.n,
			  (struct bindings){ prefixes, n });
}

static void
move_entry(struct enforce *e, struct entry *entry, struct group *group)
{
	if (entry->group != NULL && !entry->group->retired) {
		entry->group->retired = true;
		*LIST_ADD(NULL, e->open.retired) = entry->group;
	}
	entry->group = group;
}

/* Takes the plan, which may be NULL. */
static bool
make_group(struct stage *s, struct plan *plan, const struct work *work,
	   size_t n)
{
	struct enforce *e = s->e;
	struct shared_plan *shared = plan ? plan_hold(e, plan, s->fault) : NULL;
	struct group *group;

	if (shared == NULL)
		return false;
	group = group_new(shared, work->members.at, work->members.n);
	*LIST_ADD(NULL, e->open.made) = group;
	*LIST_ADD(&s->arena, s->successions) =
		(struct succession){ group, work->entry->group };
	for (size_t i = 0; i < n; i++)
		move_entry(e, work[i].entry, group);
	return true;
}

/*
 * Rules that tell a subscriber's addresses apart would have to name them, and
 * could not be shared. For each address alone they need not.
 */
static bool
make_groups(struct stage *s, const struct work *work, size_t n)
{
	struct plan *plan = build_plan(s, work, n);

	if (plan == NULL || !plan->names_own_address || n == 1 || n > SPLIT_MAX)
		return make_group(s, plan, work, n);
	plan_free(plan);
	for (size_t i = 0; i < n; i++)
		if (!make_group(s, build_plan(s, &work[i], 1), &work[i], 1))
			return false;
	return true;
}

static int
compare_members(const void *a, const void *b)
{
	const struct work *x = a, *y = b;

	if (x->members.n != y->members.n)
		return x->members.n < y->members.n ? -1 : 1;
	return x->members.n == 0 ? 0
				 : memcmp(x->members.at, y->members.at,
					  x->members.n * sizeof(void *));
}

static bool
regroup(struct stage *s)
{
	struct work *work = s->work.at;

	if (s->work.n > 1)
		qsort(work, s->work.n, sizeof(*work), compare_members);
	for (size_t i = 0, end = 0; i < s->work.n; i = end) {
		while (++end < s->work.n && work[i].members.n > 0 &&
		       compare_members(&work[i], &work[end]) == 0)
			;
		if (work[i].members.n == 0)
			move_entry(s->e, work[i].entry, NULL);
		else if (!make_groups(s, &work[i], end - i))
			return false;
	}
	return true;
}

static bool
has_successor(const struct stage *s, const struct group *old)
{
	EACH(each, s->successions)
		if (each->old == old)
			return true;
	return false;
}

/*
 * Only once all are made can a group tell whether it shares its lanes. The
 * counts of one that ends without a successor need new slots to be written to.
 */
static bool
place_groups(struct stage *s)
{
	const struct transaction *t = &s->e->open;
	bool keep_slots = true;

	if (s->e->adoption != NULL)
		return true;
	for (size_t i = s->mark.retired.n; i < t->retired.n; i++)
		keep_slots &= has_successor(s, t->retired.at[i]);
	EACH(each, s->successions)
		if (!place_group(s->e, each->group,
				 keep_slots ? each->old : NULL, s->fault))
			return false;
	return true;
}

static bool
is_touched(const struct enforce *e, const struct enforced *session)
{
	return session->staging > e->open.first_staging;
}

/* An entry that the transaction has emptied has no session left to ask. */
static bool
meets_touched(const struct stage *s)
{
	EACH(work, s->work)
		if (work->entry->staging > s->e->open.first_staging)
			return true;
	EACH(loaded, s->loaded)
		if (is_touched(s->e, loaded->session))
			return true;
	return false;
}

static enum staging
stage_work(struct stage *s)
{
	gather_work(s);
	if (meets_touched(s))
		return STAGING_BUSY;
	return regroup(s) && place_groups(s) ? STAGED : STAGING_REFUSED;
}

static enum staging
stage_changes(struct stage *s, const struct enforce_change *changes, size_t n)
{
	for (size_t i = 0; i < n; i++)
		if (is_touched(s->e, changes[i].session))
			return STAGING_BUSY;
	for (size_t i = 0; i < n; i++)
		if (!replace_policy(s, &changes[i]))
			return STAGING_REFUSED;
	return stage_work(s);
}

static enum staging
finish(struct stage *s, enum staging result)
{
	struct enforce *e = s->e;

	e->stagings++;
	EACH(loaded, s->loaded) {
		if (result == STAGED)
			loaded->session->staging = e->stagings;
		ruleset_free(loaded->own);
	}
	EACH(work, s->work) {
		if (result == STAGED)
			work->entry->staging = e->stagings;
		work->entry->listed = false;
	}
	arena_free(&s->arena);
	if (result != STAGED)
		transaction_undo(e, &s->mark);
	else if (e->adoption != NULL)
		transaction_settle(e);
	return result;
}

enum staging
enforce_stage(struct enforce *e, const struct enforce_change *changes, size_t n,
	      struct fault *fault)
{
	struct stage s = { .e = e, .mark = e->open, .fault = fault };

	return finish(&s, stage_changes(&s, changes, n));
}

enum staging
stage_again(struct enforce *e, struct enforced *session, struct fault *fault)
{
	struct stage s = { .e = e, .mark = e->open, .fault = fault };

	list_addresses(&s, session->policy);
	return finish(&s, stage_work(&s));
}
