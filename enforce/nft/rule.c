/*
 * One rule of a plan. With few alternatives it is a line for each. Otherwise
 * it gets a chain of its own, in steps that must all hold: each alternative of
 * a step sets a flag in the token, and without the flag the chain returns.
 * Chains that went on to each other would be simpler, but the kernel checks a
 * table by following every path, and their number is the product of the lists.
 */
#include "enforce/nft/renderer.h"

#define FLAT_LINES_MAX 6
#define INLINE_OPTIONS_MAX 2

bool
rule_uses(const struct renderer *r, const struct plan_rule *rule,
	  const struct condition *condition, enum family *family)
{
	bool once = rule->any_family &&
		    (r->view != VIEW_RAW ||
		     !(condition_fields(rule->conditions.at) & FIELDS_OF_IP));

	*family = once ? FAMILY_ANY : condition->family;
	if (once)
		return condition == rule->conditions.at;
	return condition->family != FAMILY_MAC || r->view == VIEW_PLAIN;
}

struct clause
rule_protocol(const struct condition *condition)
{
	EACH(test, condition->always.tests)
		if (test->field == FIELD_PROTOCOL)
			return (struct clause){ { test, 1 } };
	return (struct clause){ 0 };
}

static struct clause
clause_join(struct renderer *r, const struct clause *a, const struct clause *b)
{
	struct clause joined = { 0 };

	EACH(test, a->tests)
		*LIST_ADD(&r->program->arena, joined.tests) = *test;
	EACH(test, b->tests)
		*LIST_ADD(&r->program->arena, joined.tests) = *test;
	return joined;
}

bool
rule_flatten(struct renderer *r, const struct condition *condition,
	     clause_list *flat)
{
	struct arena *arena = &r->program->arena;

	*flat = (clause_list){ 0 };
	*LIST_ADD(arena, *flat) = condition->always;
	EACH(choice, condition->choices) {
		clause_list longer = { 0 };

		if (flat->n * choice->clauses.n > FLAT_LINES_MAX)
			return false;
		EACH(start, *flat) {
			EACH(clause, choice->clauses) {
				if (start->tests.n + clause->tests.n >
				    TESTS_MAX)
					return false;
				*LIST_ADD(arena, longer) =
					clause_join(r, start, clause);
			}
		}
		*flat = longer;
	}
	return true;
}

/* From the token to the packet's real priority. */
static void
draft_hand_over(struct renderer *r, struct draft *draft, size_t position)
{
	const struct shortcut *shortcut = &r->shortcuts[r->direction];
	struct arena *arena = &r->program->arena;
	struct set map;

	if (position == shortcut->position) {
		draft_priority_bits(draft, TOKEN_INDEX_MASK, shortcut->major);
		return;
	}
	if (position <= POSITION_SHARED_MAX) {
		map = rule_map(arena, r->direction, position);
	} else {
		map = bank_map(arena, r->direction, r->page, BANK_OF(position));
		map.key = select_priority(TOKEN_INDEX_MASK);
		map.key.added = slot_key(0, position);
	}
	draft_priority_map(draft, map.key, map.name);
}

void
rule_draft_action(struct renderer *r, struct draft *draft,
		  const struct plan_rule *rule, enum family family)
{
	/* The mark comes first: if it fails, the token must still be whole. */
	if (rule->dscp != DSCP_KEEP && family != FAMILY_ANY)
		fields_mark(r, draft, family, (uint8_t)rule->dscp);
	draft_hand_over(r, draft, rule->position);
	draft_verdict(draft, rule->drop ? NF_DROP : NF_ACCEPT, NULL);
}

static const char *
action_comment(struct renderer *r, const struct plan_rule *rule,
	       enum family family)
{
	if (r->view != VIEW_RAW || family != FAMILY_IPV4 ||
	    rule->dscp == DSCP_KEEP)
		return rule->label;
	return arena_printf(&r->program->arena,
			    "%s (nft omits its checksum: do not reload)",
			    rule->label);
}

/* Goes on only if the step before has set the flag, and clears it. */
static void
end_step(struct renderer *r, struct chain *chain)
{
	struct draft line = renderer_draft(r);

	draft_equal(&line, select_priority(TOKEN_FLAG), 0);
	draft_verdict(&line, NFT_RETURN, NULL);
	draft_finish(&line, chain, NULL);
	draft_priority_bits(&line, ~TOKEN_FLAG, 0);
	draft_finish(&line, chain, NULL);
}

/* Only negated MAC masks, which come first, make a clause too long for a line.
 */
static void
add_long_clause(struct renderer *r, struct chain *chain, enum family family,
		struct clause clause, const struct draft *tail)
{
	struct chain *own = program_add_chain(
		r->program, renderer_name(r, "unless", true), NULL);
	struct draft leave = renderer_draft(r), enter = leave;

	draft_verdict(&leave, NFT_RETURN, NULL);
	for (; clause.tests.n > TESTS_MAX; clause.tests.n--) {
		struct test opposite = *clause.tests.at++;

		opposite.negated = !opposite.negated;
		fields_add_lines(r, own, FAMILY_ANY,
				 &(struct clause){ { &opposite, 1 } }, &leave,
				 NULL);
	}
	fields_add_lines(r, own, family, &clause, tail, NULL);
	draft_verdict(&enter, NFT_JUMP, own->name);
	draft_finish(&enter, chain, NULL);
}

static void
add_choice(struct renderer *r, struct chain *chain, enum family family,
	   const struct condition *condition, const struct choice *choice)
{
	struct clause protocol = rule_protocol(condition);
	struct draft flag = renderer_draft(r);

	draft_priority_bits(&flag, UINT32_MAX, TOKEN_FLAG);
	EACH(alternative, choice->clauses) {
		struct clause clause = *alternative;

		if (renderer_is_full(r))
			return;
		/* It tells the layouts apart, and nft the fields' names. */
		if (clause_fields(&clause) & FIELDS_OF_TRANSPORT)
			clause = clause_join(r, &clause, &protocol);
		if (clause.tests.n > TESTS_MAX)
			add_long_clause(r, chain, family, clause, &flag);
		else
			fields_add_lines(r, chain, family, &clause, &flag,
					 NULL);
	}
	end_step(r, chain);
}

static void
add_option(struct renderer *r, struct chain *chain,
	   const struct condition *condition, const struct option_test *option)
{
	struct draft line = renderer_draft(r);

	if (options_draft_native(r, &line, option)) {
		draft_priority_bits(&line, UINT32_MAX, TOKEN_FLAG);
		draft_finish(&line, chain, NULL);
	} else {
		options_add_search(r, chain, condition, option);
	}
	end_step(r, chain);
}

static const char *
make_steps(struct renderer *r, const struct plan_rule *rule,
	   const struct condition *condition, enum family family)
{
	struct chain *chain = program_add_chain(
		r->program, renderer_name(r, "steps", true), rule->label);
	struct draft action = renderer_draft(r);

	EACH(choice, condition->choices)
		add_choice(r, chain, family, condition, choice);
	EACH(option, condition->options)
		if (!renderer_is_full(r))
			add_option(r, chain, condition, option);
	rule_draft_action(r, &action, rule, family);
	fields_add_lines(r, chain, family, &(struct clause){ 0 }, &action,
			 action_comment(r, rule, family));
	return chain->name;
}

static bool
draft_inline_options(struct renderer *r, struct draft *draft,
		     const struct condition *condition)
{
	if (condition->options.n > INLINE_OPTIONS_MAX)
		return false;
	EACH(option, condition->options)
		if (!options_draft_native(r, draft, option))
			return false;
	return true;
}

/* What any packet that matches must have, whichever alternatives it takes. */
static unsigned
fields_needed(const struct condition *condition)
{
	unsigned fields = clause_fields(&condition->always);

	EACH(option, condition->options)
		if (option->tcp)
			fields |= FIELD_BIT(FIELD_TCP_FLAGS);
	return fields;
}

static void
add_condition(struct renderer *r, struct chain *chain,
	      const struct plan_rule *rule, const struct condition *condition,
	      enum family family)
{
	struct draft tail = renderer_draft(r);
	clause_list flat;

	if (r->view == VIEW_FRAGMENT &&
	    fields_needed(condition) & FIELDS_OF_TRANSPORT)
		return;
	if (draft_inline_options(r, &tail, condition) &&
	    rule_flatten(r, condition, &flat)) {
		rule_draft_action(r, &tail, rule, family);
		EACH(clause, flat)
			fields_add_lines(r, chain, family, clause, &tail,
					 action_comment(r, rule, family));
		return;
	}
	tail = renderer_draft(r);
	draft_verdict(&tail, NFT_JUMP, make_steps(r, rule, condition, family));
	fields_add_lines(r, chain, family, &condition->always, &tail,
			 rule->label);
}

void
rule_add_lines(struct renderer *r, struct chain *chain,
	       const struct plan_rule *rule)
{
	enum family family;

	EACH(condition, rule->conditions)
		if (rule_uses(r, rule, condition, &family) &&
		    !renderer_is_full(r))
			add_condition(r, chain, rule, condition, family);
}
