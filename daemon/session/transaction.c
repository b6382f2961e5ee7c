#include "daemon/session/transaction.h"

#include "daemon/clock.h"
#include "daemon/kernel.h"
#include "daemon/log.h"
#include "daemon/session/claims.h"
#include "daemon/session/expiry.h"
#include "daemon/session/inspect.h"
#include "daemon/session/manage.h"
#include "daemon/session/stored.h"

struct step {
	struct session *session;
	struct terms *old_terms; /* NULL for a new session */
	struct claims *old_claims;
	struct ruleset *rules; /* until it is staged */
	unsigned flags;
};

static LIST(struct step) steps;
static size_t staged_steps, queues, dormant;
static bool kernel_involved;
static LIST(struct session *) preempted;

static struct step *
step_of(const struct session *session)
{
	return session->step > 0 ? &steps.at[session->step - 1] : NULL;
}

bool
transaction_holds(const struct session *session)
{
	return session->step > 0 && session->step <= staged_steps;
}

/* Leaves the session out of the indexes and the sums, for new terms. */
static struct step *
open_step(struct session *session)
{
	struct step *step = step_of(session);

	table_unindex(session);
	if (step == NULL) {
		step = LIST_ADD(NULL, steps);
		*step = (struct step){ .session = session,
				       .old_terms = session->terms,
				       .old_claims = session->claims };
		session->step = steps.n;
		claims_withdraw(session->claims);
	} else {
		claims_free(session->claims);
		ruleset_free(step->rules);
		step->rules = NULL;
	}
	session->claims = NULL;
	return step;
}

void
transaction_put(struct session *session, const struct terms *draft,
		struct ruleset *rules, unsigned flags)
{
	struct terms *terms = terms_copy(draft);
	struct step *step = open_step(session);

	if (session->terms != step->old_terms)
		terms_free(session->terms);
	if (session->enforced == NULL)
		session->enforced = enforced_new(kernel_enforce(), session);
	session->terms = terms;
	step->rules = rules;
	step->flags |= flags;
	table_index(session);
	/* A session that has lost all its addresses holds nobody up. */
	if (rules != NULL && terms->bindings.n > 0)
		session->claims = claims_make(session, session->serial, rules,
					      terms->port);
	claims_enter(session->claims);
}

void
transaction_remove(struct session *session)
{
	open_step(session)->flags |= STEP_REMOVES;
}

static bool
in_force(const struct terms *terms)
{
	return terms != NULL && terms->problem == NULL;
}

bool
transaction_bids(const struct session *session)
{
	const struct terms *old = step_of(session)->old_terms;

	return !in_force(old) || !terms_enforce_alike(old, session->terms);
}

static bool
alters_kernel(const struct step *step)
{
	if ((step->flags & STEP_REMOVES) || !in_force(step->session->terms))
		return in_force(step->old_terms);
	return (step->flags & STEP_RESTAGES) || transaction_bids(step->session);
}

static void
retire(struct session *session)
{
	enforced_free(kernel_enforce(), session->enforced);
	session->enforced = NULL;
	table_remove(session);
}

static void
undo(struct step *step)
{
	struct session *session = step->session;

	table_unindex(session);
	claims_free(session->claims);
	ruleset_free(step->rules);
	if (step->old_terms == NULL) {
		retire(session);
		table_free(session);
		return;
	}
	if (session->terms != step->old_terms)
		terms_free(session->terms);
	session->terms = step->old_terms;
	session->claims = step->old_claims;
	session->step = 0;
	table_index(session);
	claims_enter(session->claims);
}

void
transaction_drop(void)
{
	while (steps.n > staged_steps)
		undo(&steps.at[--steps.n]);
}

static size_t
count_queues(const struct ruleset *set)
{
	size_t count = 0;

	if (set == NULL)
		return 0;
	EACH(rule, set->rules)
		for (size_t c = 0; c < COLOUR_RED; c++)
			count += rule->treatment.outcomes[c].queue == (int)c;
	return count;
}

enum staging
transaction_stage(struct fault *fault)
{
	LIST(struct enforce_change) changes = { 0 };
	enum staging outcome = STAGED;

	for (size_t i = staged_steps; i < steps.n; i++) {
		const struct session *session = steps.at[i].session;

		if (alters_kernel(&steps.at[i]))
			*LIST_ADD(NULL, changes) = (struct enforce_change){
				.session = session->enforced,
				.rules = steps.at[i].rules,
				.bindings = session->terms->bindings,
				.port = session->terms->port,
				.serial = session->serial,
				.billed = session_is_billed(session),
			};
	}
	if (changes.n > 0)
		outcome = enforce_stage(kernel_enforce(), changes.at, changes.n,
					fault);
	kernel_involved |= outcome == STAGED && changes.n > 0;
	free(changes.at);
	for (; outcome == STAGED && staged_steps < steps.n; staged_steps++) {
		struct step *step = &steps.at[staged_steps];

		queues += count_queues(step->rules);
		ruleset_free(step->rules);
		step->rules = NULL;
	}
	transaction_drop();
	return outcome;
}

size_t
transaction_queues(void)
{
	return queues;
}

static bool
store_step(const struct step *step, struct fault *fault)
{
	const struct session *session = step->session;

	if (step->flags & STEP_REMOVES)
		return store_delete(session->serial, fault);
	if (step->old_terms != NULL &&
	    terms_store_alike(step->old_terms, session->terms))
		return true;
	return stored_put(session, fault);
}

static bool
store_steps(struct fault *fault)
{
	if (steps.n == 0)
		return true;
	if (!store_begin(fault))
		return false;
	EACH(step, steps)
		if (!store_step(step, fault))
			return false;
	return store_commit(fault);
}

static void
note_side_effects(const struct step *step)
{
	if (step->flags & STEP_REASSIGNS) {
		session_counters.reassignments++;
		log_limited(LOG_NOTICE,
			    "session %s: an address of user %s was reassigned "
			    "to another",
			    step->session->id, step->session->terms->user);
	}
	if (step->flags & STEP_PREEMPTS) {
		session_counters.preemptions++;
		log_limited(LOG_WARNING,
			    "session %s: a guarantee was pre-empted by one of "
			    "higher priority",
			    step->session->id);
		*LIST_ADD(NULL, preempted) = step->session;
	}
}

static void
settle(struct step *step)
{
	struct session *session = step->session;

	session->step = 0;
	claims_free(step->old_claims);
	dormant -= step->old_terms != NULL && !in_force(step->old_terms);
	if (step->flags & STEP_REMOVES) {
		retire(session);
		return;
	}
	dormant += !in_force(session->terms);
	if (step->flags & STEP_RESTAGES)
		session->outdated = false;
	terms_free(step->old_terms);
	expiry_follow(session);
	note_side_effects(step);
}

void
transaction_close(void)
{
	free(steps.at);
	steps.at = NULL;
	steps.n = staged_steps = queues = 0;
	kernel_involved = false;
}

static bool
finish(bool ok)
{
	if (kernel_involved && ok)
		kernel_confirm();
	else if (kernel_involved)
		kernel_recover();
	staged_steps = 0;
	if (!ok)
		transaction_drop();
	EACH(step, steps)
		settle(step);
	transaction_close();
	return ok;
}

bool
transaction_commit(struct fault *fault)
{
	bool ok = !kernel_involved ||
		  enforce_commit(kernel_enforce(), clock_now(), fault);

	if (ok && !store_steps(fault)) {
		ok = false;
		if (kernel_involved)
			enforce_rollback(kernel_enforce());
	}
	session_counters.transactions += steps.n > 0;
	session_counters.failed_transactions += !ok;
	return finish(ok);
}

bool
transaction_adopt(struct fault *fault)
{
	kernel_involved = true;
	return finish(enforce_commit(kernel_enforce(), clock_now(), fault));
}

void
transaction_report(void (*hook)(struct session *))
{
	EACH(session, preempted)
		if (hook != NULL)
			hook(*session);
	free((void *)preempted.at);
	preempted.at = NULL;
	preempted.n = 0;
}

struct ruleset *
transaction_confirmed_rules(void *owner)
{
	const struct session *session = owner;
	const struct step *step = step_of(session);
	struct fault fault;
	struct ruleset *rules = terms_ruleset(
		step && step->old_terms ? step->old_terms : session->terms,
		sessions_grant_settings(), &fault);

	/* No configuration is taken that cannot read the rules in force. */
	if (rules == NULL) {
		log_line(LOG_ERR, "session %s: its rules no longer read: %s",
			 session->id, fault.message);
		abort();
	}
	return rules;
}

size_t
sessions_dormant(void)
{
	return dormant;
}
