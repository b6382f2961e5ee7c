/* The chains that a page's packets enter by: one for each direction and view.
 */

#include "enforce/nft/renderer.h"

/* Past these the kernel would take minutes over one change. */
#define LINES_MAX 400000
#define SETS_MAX 20000

bool
renderer_is_full(const struct renderer *r)
{
	return r->program->line_count > LINES_MAX || r->sets > SETS_MAX;
}

/* Pages are written in hexadecimal, as nft writes them in a token. */
const char *
renderer_name(struct renderer *r, const char *word, bool numbered)
{
	struct arena *arena = &r->program->arena;

	if (!numbered)
		return arena_printf(arena, PLAN_PREFIX "%x_%s", r->page, word);
	return arena_printf(arena, PLAN_PREFIX "%x_%s%zu", r->page, word,
			    ++r->helpers);
}

struct draft
renderer_draft(const struct renderer *r)
{
	return (struct draft){ .program = r->program };
}

void
draft_restore(const struct renderer *r, struct draft *draft, uint32_t keep)
{
	draft_priority_bits(draft, TOKEN_INDEX_MASK | keep,
			    r->page << TOKEN_PAGE_SHIFT);
}

/* Rules that look at nothing of IP's hold however it is wrapped. */
static bool
needs_view(const struct plan_side *side, enum view view)
{
	if (view == VIEW_FRAGMENT)
		return ((side->fields[FAMILY_IPV4] |
			 side->fields[FAMILY_IPV6]) &
			FIELDS_OF_TRANSPORT) != 0;
	return view == VIEW_PLAIN || side->needs_ip;
}

const char *
render_entry_name(struct arena *arena, const struct plan *plan, unsigned page,
		  enum direction direction, enum view view)
{
	static const char *const endings[] = { [VIEW_PLAIN] = "",
					       [VIEW_RAW] = "_two_tags",
					       [VIEW_FRAGMENT] = "_fragments" };

	return arena_printf(
		arena, PLAN_PREFIX "%x_%s%s", page, direction_name(direction),
		needs_view(&plan->sides[direction], view) ? endings[view] : "");
}

static const char *
entry_name(const struct renderer *r, enum view view)
{
	return render_entry_name(&r->program->arena, r->plan, r->page,
				 r->direction, view);
}

/* Given a later fragment, nftables would take its payload for ports. */
static void
divert_fragments(struct renderer *r, struct chain *chain)
{
	const struct plan_side *side = &r->plan->sides[r->direction];
	struct test later = { .field = FIELD_FRAGMENT_OFFSET,
			      .negated = true,
			      .values = values_of_numbers(&r->program->arena, 2,
							  0, 0) };
	struct draft tail = renderer_draft(r);

	draft_verdict(&tail, NFT_GOTO, entry_name(r, VIEW_FRAGMENT));
	for (enum family family = 0; family < FAMILY_MAC; family++)
		if (side->fields[family] & FIELDS_OF_TRANSPORT)
			fields_add_lines(r, chain, family,
					 &(struct clause){ { &later, 1 } },
					 &tail, NULL);
}

static struct draft
raw_draft(struct renderer *r, enum family family)
{
	static const struct layout layout;

	return fields_draft(r, family, &layout, 0, &(struct clause){ 0 });
}

static void
drop(struct draft *line, struct chain *chain, const char *why)
{
	draft_verdict(line, NF_DROP, NULL);
	draft_finish(line, chain, why);
}

static void
drop_ipv4_options(struct renderer *r, struct chain *chain)
{
	struct draft line = raw_draft(r, FAMILY_IPV4);

	draft_equal(&line, select_masked(fields_header(r, NULL, 0, 1), 0x0f),
		    IPV4_SIZE / 4)
		->negated = true;
	draft_match(&line, fields_header(r, NULL, 9, 1),
		    NUMBERS(&r->program->arena, 1, IPPROTO_ICMP, IPPROTO_TCP,
			    IPPROTO_UDP, IPPROTO_DCCP, IPPROTO_ICMPV6,
			    IPPROTO_SCTP, IPPROTO_UDPLITE));
	drop(&line, chain, "cannot see behind IP options");
}

static void
drop_ipv6_extensions(struct renderer *r, struct chain *chain)
{
	const struct values *extensions =
		NUMBERS(&r->program->arena, 1, IPPROTO_HOPOPTS, IPPROTO_ROUTING,
			IPPROTO_FRAGMENT, IPPROTO_DSTOPTS);
	struct selector next = fields_header(r, NULL, IPV6_NEXT_HEADER, 1);
	struct draft line = raw_draft(r, FAMILY_IPV6);

	draft_match(&line, next, extensions);
	draft_match(&line, select_frame(EXTENSION_AT, 1), extensions);
	drop(&line, chain, "cannot see behind two extension headers");

	line = raw_draft(r, FAMILY_IPV6);
	draft_match(&line, next, r->option_headers);
	draft_equal(&line, select_frame(EXTENSION_AT + 1, 1), 0)->negated =
		true;
	drop(&line, chain, "cannot see behind a long extension header");
}

/* A packet that the rules cannot read must not get past them. */
static void
drop_unreadable(struct renderer *r, struct chain *chain)
{
	const struct plan_side *side = &r->plan->sides[r->direction];
	struct arena *arena = &r->program->arena;
	struct draft line = renderer_draft(r);

	draft_match(&line, select_frame(FRAME_TYPE_AT(1), 2),
		    NUMBERS(arena, 2, TPID_CUSTOMER, TPID_SERVICE))
		->negated = true;
	drop(&line, chain, "cannot see into SNAP, or an unparsed tag");
	draft_range(&line, select_frame(TWO_TAGS_IP_OFFSET - 2, 2), 0,
		    FRAME_LENGTH_MAX);
	drop(&line, chain, "cannot see into SNAP");
	if (side->fields[FAMILY_IPV4] & FIELDS_OF_TRANSPORT &&
	    !side->has_ip_options)
		drop_ipv4_options(r, chain);
	if (side->fields[FAMILY_IPV6] & FIELDS_THAT_MOVE)
		drop_ipv6_extensions(r, chain);
}

/*
 * A rule that is asleep is rendered too, into nothing: its chains and sets
 * stay in the kernel, so that an edge changes only the lines of this chain.
 */
static void
add_rules(struct renderer *r, struct chain *chain, instant_t now, zone_fn *zone)
{
	const struct plan_side *side = &r->plan->sides[r->direction];
	struct chain nowhere = { 0 };

	for (size_t i = 0; i < side->rules.n && !renderer_is_full(r);) {
		const struct plan_rule *rule = &side->rules.at[i];
		size_t run = search_run_length(r, rule, side->rules.n - i);
		bool awake = now == INSTANT_ALWAYS ||
			     windows_open(rule->windows.at, rule->windows.n,
					  now, zone);

		if (run > 0)
			search_add_lines(r, chain, rule, run);
		else
			rule_add_lines(r, awake ? chain : &nowhere, rule);
		chain->timed |= rule->windows.n > 0;
		i += run > 0 ? run : 1;
	}
}

static void
add_entry_chain(struct renderer *r, instant_t now, zone_fn *zone)
{
	static const char *const comments[] = {
		[VIEW_RAW] = "the same rules, behind two VLAN tags",
		[VIEW_FRAGMENT] = "later fragments have no ports to match",
	};
	struct chain *chain = program_add_chain(
		r->program, entry_name(r, r->view), comments[r->view]);
	struct set rest =
		rule_map(&r->program->arena, r->direction, POSITION_REST);
	struct draft line = renderer_draft(r);

	if (r->view == VIEW_PLAIN)
		divert_fragments(r, chain);
	if (r->view == VIEW_RAW)
		drop_unreadable(r, chain);
	add_rules(r, chain, now, zone);
	if (r->plan->sides[r->direction].exhaustive)
		return;
	draft_priority_map(&line, rest.key, rest.name);
	draft_verdict(&line, NF_ACCEPT, NULL);
	draft_finish(&line, chain, NULL);
}

bool
render_plan(struct program *program, const struct plan *plan,
	    const struct page_form *form, instant_t now, zone_fn *zone,
	    struct fault *fault)
{
	static const enum view views[] = { VIEW_PLAIN, VIEW_FRAGMENT,
					   VIEW_RAW };
	struct renderer r = { .program = program,
			      .plan = plan,
			      .page = form->number,
			      .shortcuts = form->shortcuts };

	r.option_headers = NUMBERS(&program->arena, 1, IPPROTO_HOPOPTS,
				   IPPROTO_ROUTING, IPPROTO_DSTOPTS);
	for (size_t v = 0; v < COUNT_OF(views); v++) {
		r.view = views[v];
		for (r.direction = 0; r.direction < DIRECTION_COUNT;
		     r.direction++)
			if (needs_view(&plan->sides[r.direction], r.view))
				add_entry_chain(&r, now, zone);
	}
	fields_end(&r);
	if (renderer_is_full(&r))
		return fault_set(
			fault, RESULT_UNABLE, NULL,
			"the rules need more than %d nftables rules or %d sets",
			LINES_MAX, SETS_MAX);
	return true;
}
