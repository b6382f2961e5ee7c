/* One version of a session's rules, and which old rule each continues. */
#include <stdlib.h>

#include "classifier/digest.h"
#include "enforce/state.h"

size_t
policy_strand_count(const struct policy *policy)
{
	return (policy->rule_count + 1) * DIRECTION_COUNT;
}

struct strand *
policy_strand(struct policy *policy, size_t rule, enum direction direction)
{
	if (rule == RULE_NONE)
		rule = policy->rule_count;
	return &policy->strands[rule * DIRECTION_COUNT + direction];
}

enum direction
policy_strand_direction(const struct policy *policy,
			const struct strand *strand)
{
	return (enum direction)((strand - policy->strands) % DIRECTION_COUNT);
}

struct tagged {
	struct strand *strand;
	UT_hash_handle hh;
};

struct tag_table {
	struct arena arena;
	struct tagged *by_tag;
};

static struct strand *
tag_find(const struct tag_table *table, uint64_t tag)
{
	struct tagged *found;

	HASH_FIND(hh, table->by_tag, &tag, sizeof(tag), found);
	return found != NULL ? found->strand : NULL;
}

static void
tag_add(struct tag_table *table, struct strand *strand)
{
	struct tagged *added = arena_alloc(&table->arena, 1, sizeof(*added));

	added->strand = strand;
	HASH_ADD_KEYPTR(hh, table->by_tag, &strand->tag, sizeof(strand->tag),
			added);
}

/* A Classifier-ID that is missing, or used again, gives way to the position. */
static void
tag_strands(struct policy *policy, const struct ruleset *rules,
	    struct tag_table *table)
{
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		uint64_t side = digest_number(
			digest_number(DIGEST_START, policy->serial), d);

		policy_strand(policy, RULE_NONE, d)->tag = side;
		tag_add(table, policy_strand(policy, RULE_NONE, d));
		for (size_t i = 0; i < rules->rules.n; i++) {
			struct bytes id = rules->rules.at[i].classifier.id;
			struct strand *strand = policy_strand(policy, i, d);

			if (!rule_applies(&rules->rules.at[i], d))
				continue;
			strand->tag = digest_bytes(side, id.at, id.n);
			while (tag_find(table, strand->tag) != NULL)
				strand->tag = digest_number(strand->tag, i);
			tag_add(table, strand);
		}
	}
}

/*
 * Pairs old strands with new: by tag and, of those left, by position. Returns
 * each new strand's predecessor.
 */
static struct strand **
pair_strands(struct policy *old, struct policy *policy, struct tag_table *table)
{
	struct strand **before = arena_alloc(
		&table->arena, policy_strand_count(policy), sizeof(void *));

	for (size_t i = 0; old != NULL && i < policy_strand_count(old); i++) {
		struct strand *strand = &old->strands[i];

		strand->successor = tag_find(table, strand->tag);
		if (strand->successor != NULL)
			before[strand->successor - policy->strands] = strand;
	}
	for (size_t i = 0;
	     old != NULL && i < old->rule_count * DIRECTION_COUNT &&
	     i < policy->rule_count * DIRECTION_COUNT;
	     i++) {
		struct strand *strand = &old->strands[i];

		if (strand->tag != 0 && strand->successor == NULL &&
		    policy->strands[i].tag != 0 && before[i] == NULL) {
			strand->successor = &policy->strands[i];
			before[i] = strand;
		}
	}
	return before;
}

static bool
open_lanes(struct enforce *e, struct policy *policy,
	   const struct enforce_change *change, struct strand *const *before,
	   struct fault *fault)
{
	for (size_t i = 0; i < policy->rule_count * DIRECTION_COUNT; i++) {
		const struct rule *rule =
			&change->rules->rules.at[i / DIRECTION_COUNT];
		struct strand *strand = &policy->strands[i];
		struct lane_request request = {
			.direction = policy_strand_direction(policy, strand),
			.port = change->port,
			.treatment = &rule->treatment,
			.previous = before[i] != NULL ? before[i]->lane : NULL,
			.found = adoption_priority(e, strand->tag)
		};

		if (strand->tag == 0 || !treatment_needs_tc(&rule->treatment))
			continue;
		strand->lane = lane_open(e->tc, &request, fault);
		if (strand->lane == NULL) {
			fault->origin = rule->origin;
			return false;
		}
	}
	return true;
}

static int
compare_prefixes(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct prefix));
}

/* Sorted, and each only once. */
static struct bindings
copy_bindings(struct bindings given)
{
	struct prefix *all = mem_copy(given.at, given.n * sizeof(*all));
	size_t kept = 0;

	qsort(all, given.n, sizeof(*all), compare_prefixes);
	for (size_t i = 0; i < given.n; i++)
		if (kept == 0 || compare_prefixes(&all[i], &all[kept - 1]) != 0)
			all[kept++] = all[i];
	return (struct bindings){ all, kept };
}

struct policy *
policy_new(struct enforce *e, const struct enforce_change *change,
	   struct fault *fault)
{
	size_t rule_count = change->rules->rules.n;
	struct policy *old = change->session->policy;
	struct policy *policy = mem_alloc(
		1, sizeof(*policy) + (rule_count + 1) * DIRECTION_COUNT *
					     sizeof(struct strand));
	struct tag_table table = { 0 };

	policy->session = change->session;
	policy->serial = change->serial;
	policy->scope = scope_hold(e, change->port);
	policy->bindings = copy_bindings(change->bindings);
	policy->rule_count = (uint32_t)rule_count;
	policy->billed = change->billed;
	tag_strands(policy, change->rules, &table);
	if (!open_lanes(e, policy, change, pair_strands(old, policy, &table),
			fault)) {
		policy_reprieve(old);
		policy_free(e, policy);
		policy = NULL;
	}
	HASH_CLEAR(hh, table.by_tag);
	arena_free(&table.arena);
	return policy;
}

void
policy_reprieve(struct policy *policy)
{
	for (size_t i = 0; policy != NULL && i < policy_strand_count(policy);
	     i++)
		policy->strands[i].successor = NULL;
}

bool
policy_apply_lanes(struct enforce *e, struct policy *policy,
		   struct fault *fault)
{
	for (size_t i = 0; policy != NULL && i < policy_strand_count(policy);
	     i++)
		if (policy->strands[i].lane != NULL &&
		    !lane_apply(e->tc, policy->strands[i].lane, fault))
			return false;
	return true;
}

void
policy_free(struct enforce *e, struct policy *policy)
{
	if (policy == NULL)
		return;
	/* Without tc we are closing, and the kernel keeps its lanes. */
	for (size_t i = 0; e->tc != NULL && i < policy_strand_count(policy);
	     i++)
		if (policy->strands[i].lane != NULL)
			lane_close(e->tc, policy->strands[i].lane);
	scope_release(e, policy->scope);
	free((void *)policy->bindings.at);
	free(policy->groups.at);
	free(policy);
}
