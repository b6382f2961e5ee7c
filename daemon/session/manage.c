#include "daemon/session/manage.h"

#include "daemon/clock.h"
#include "daemon/kernel.h"
#include "daemon/log.h"
#include "daemon/session/admission.h"
#include "daemon/session/queue.h"
#include "daemon/session/stored.h"
#include "daemon/session/transaction.h"

enum reading {
	READS_SAME,
	READS_DIFFERENTLY,
	READS_NOT,
};

struct verdict {
	UT_hash_handle hh;
	const void *avps;
	enum reading reading;
};

static const struct config *config;
static sessions_bill_fn *bills;

const struct config *
sessions_config(void)
{
	return config;
}

const struct grant_settings *
sessions_grant_settings(void)
{
	return &config->grant;
}

bool
session_is_billed(const struct session *session)
{
	return bills(session->terms->state);
}

uint32_t
sessions_origin_state(void)
{
	return store_birth();
}

bool
sessions_open(const struct config *given, sessions_bill_fn *billing,
	      struct fault *fault)
{
	struct fault excess;

	config = given;
	bills = billing;
	queue_open();
	if (!store_open(config->state_dir, fault) ||
	    !kernel_open(config, transaction_confirmed_rules, fault) ||
	    !stored_restore(fault))
		return false;
	if (!admission_fits(config, &excess))
		log_line(LOG_WARNING, "the stored %s", excess.message);
	return true;
}

void
sessions_close(void)
{
	struct session *session;

	queue_close();
	kernel_close();
	transaction_close();
	while ((session = session_next(NULL)) != NULL) {
		table_unindex(session);
		claims_free(session->claims);
		table_remove(session);
		table_free(session);
	}
	store_close();
}

/* Mappings decide nothing but DSCPs and Admission-Priority. */
static bool
mapped_alike(const struct ruleset *a, const struct ruleset *b)
{
	if (a->rules.n != b->rules.n)
		return false;
	for (size_t i = 0; i < a->rules.n; i++) {
		const struct rule *x = &a->rules.at[i], *y = &b->rules.at[i];

		if (x->standing.admission != y->standing.admission)
			return false;
		for (size_t c = 0; c < COLOUR_COUNT; c++)
			if (x->treatment.outcomes[c].dscp !=
			    y->treatment.outcomes[c].dscp)
				return false;
	}
	return true;
}

static enum reading
compare_readings(struct bytes avps, const struct config *next,
		 struct fault *fault)
{
	struct ruleset *now = rules_decode(avps, &config->grant, fault);
	struct ruleset *then = rules_decode(avps, &next->grant, fault);
	enum reading reading = READS_NOT;

	if (then != NULL)
		reading = now != NULL && mapped_alike(now, then)
				  ? READS_SAME
				  : READS_DIFFERENTLY;
	ruleset_free(now);
	ruleset_free(then);
	return reading;
}

/* How a new configuration reads each different set of rules, found once. */
struct review {
	const struct config *next;
	struct verdict *verdicts;
	struct arena arena;
};

/* The fault is set the first time that some rules do not read. */
static enum reading
review_session(struct review *review, const struct session *session,
	       struct fault *fault)
{
	struct bytes avps = session->terms->rules;
	struct verdict *verdict;

	HASH_FIND_PTR(review->verdicts, &avps.at, verdict);
	if (verdict == NULL) {
		verdict = arena_alloc(&review->arena, 1, sizeof(*verdict));
		verdict->avps = avps.at;
		verdict->reading = compare_readings(avps, review->next, fault);
		HASH_ADD_PTR(review->verdicts, avps, verdict);
	}
	return verdict->reading;
}

static void
review_free(struct review *review)
{
	HASH_CLEAR(hh, review->verdicts);
	arena_free(&review->arena);
}

static bool
reads_all(const struct config *next, struct fault *fault)
{
	struct review review = { .next = next };
	const struct session *session = session_next(NULL);

	while (session != NULL &&
	       (session->terms->problem != NULL ||
		review_session(&review, session, fault) != READS_NOT))
		session = session_next(session);
	review_free(&review);
	return session == NULL ||
	       fault_set(fault, fault->result, NULL,
			 "session %s could not keep its rules: %s", session->id,
			 fault->message);
}

bool
sessions_allow(const struct config *next, struct fault *fault)
{
	struct fault already;

	/* Links that were overbooked from the start must not block a reload. */
	if (!admission_fits(next, fault) && admission_fits(config, &already))
		return config_blame(next, "interface", "rate", fault);
	return reads_all(next, fault) ||
	       config_blame(next, "mappings", NULL, fault);
}

/* One that was out of force and stays so has a warning of its own. */
static void
on_restaged(void *context, struct session *session, const struct fault *fault)
{
	struct fault *refusal = context;

	if (fault != NULL && session != NULL &&
	    session->terms->problem == NULL && refusal->result == 0)
		fault_set(refusal, fault->result, NULL,
			  "session %s keeps the old mappings until the next "
			  "reload: %s",
			  session->id, fault->message);
}

static bool
wants_restaging(struct review *review, const struct session *session)
{
	struct fault unused;

	if (session->terms->problem != NULL)
		return session->terms->expires > clock_now();
	return session->outdated ||
	       review_session(review, session, &unused) != READS_SAME;
}

void
sessions_configure(const struct config *next, struct fault *refusal)
{
	struct review review = { .next = next };

	for (struct session *session = session_next(NULL); session != NULL;
	     session = session_next(session))
		if (wants_restaging(&review, session))
			queue_restage(session, on_restaged, refusal);
	review_free(&review);
	config = next;
}
