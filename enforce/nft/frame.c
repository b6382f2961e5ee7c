#include "enforce/nft/frame.h"

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <net/ethernet.h>
#include <stdlib.h>
#include <string.h>

#include "classifier/plan/plan.h"
#include "enforce/priority.h"

/* After `fwd` no later chain sees a packet, so every firewall comes first. */
#define HOOK_LAST INT32_MAX

/* The ways of wrapping IP in a frame that nftables does not see through. */
static const struct wrapping {
	unsigned tags;
	bool snap;
} wrappings[] = {
	{ 2, false }, { 1, false }, { 0, true }, { 1, true }, { 2, true },
};

struct frame {
	struct program *program;
	const struct values *tpids, *ip_types;
	const char *wrapped[DIRECTION_COUNT]; /* for ports with no maps of their
						 own */
	/* The port that is being rendered. */
	LIST(const struct lookup *) lookups;
	bool has_own_maps;
};

/* IP before MAC, the longest prefix first, then the port's own map. */
static int
compare_lookups(const void *a, const void *b)
{
	const struct lookup *x = a, *y = b;

	if (x->family != y->family)
		return x->family < y->family ? -1 : 1;
	if (x->length != y->length)
		return x->length > y->length ? -1 : 1;
	return (x->port == NULL) - (y->port == NULL);
}

/* Ends a line: gives the packet its subscriber's token, and goes to the plan.
 */
static void
finish_lookup(struct draft *line, struct chain *chain,
	      const struct lookup *lookup, struct selector key,
	      enum direction direction, enum view view)
{
	struct set map = address_map(&line->program->arena, lookup->port,
				     lookup->family, lookup->length, direction,
				     key.type == TYPE_INTEGER);
	struct address ones = { .family = (uint8_t)lookup->family };

	memset(ones.bytes, 0xff, key.size);
	memcpy(key.mask, prefix_make(ones, lookup->length).address.bytes,
	       key.size);
	key.masked = lookup->length < key.size * 8U;
	draft_priority_map(line, key, map.name);
	draft_verdict_map(line, select_priority(TOKEN_PAGE_MASK),
			  page_map(direction, view)->name);
	draft_finish(line, chain, NULL);
}

static struct draft
draft_tags(const struct frame *f, unsigned tags)
{
	struct draft line = { .program = f->program };

	for (unsigned tag = 0; tag < tags; tag++)
		draft_match(&line, select_frame(FRAME_TYPE_AT(tag), 2),
			    f->tpids);
	return line;
}

static void
add_wrapped_lookup(const struct frame *f, struct chain *chain,
		   enum direction direction, const struct wrapping *wrapping,
		   const struct lookup *lookup)
{
	struct draft line = draft_tags(f, wrapping->tags);
	unsigned at = FRAME_TYPE_AT(wrapping->tags);

	if (wrapping->snap) {
		draft_range(&line, select_frame(at, 2), 0, FRAME_LENGTH_MAX);
		draft_equal(&line, select_frame(at + 2, 3), LLC_SNAP);
		at += LLC_SNAP_SIZE;
	}
	if (lookup->family == FAMILY_MAC)
		draft_match(&line, select_frame(at, 2), f->ip_types);
	else
		draft_equal(&line, select_frame(at, 2),
			    ether_type_of(lookup->family));
	finish_lookup(&line, chain, lookup,
		      select_raw_address(lookup->family,
					 direction == DIRECTION_IN, at + 2),
		      direction, VIEW_RAW);
}

static const char *
make_wrapped(struct frame *f, const struct port *port, enum direction direction)
{
	struct arena *arena = &f->program->arena;
	struct draft line = draft_tags(f, 3);
	struct chain *chain;

	if (!f->has_own_maps && f->wrapped[direction] != NULL)
		return f->wrapped[direction];
	chain = program_add_chain(
		f->program,
		arena_printf(arena, "wrapped_%s%s%s", direction_name(direction),
			     f->has_own_maps ? "_on_" : "",
			     f->has_own_maps
				     ? port_identifier(arena, port->name)
				     : ""),
		"finds subscribers behind two VLAN tags or SNAP");
	draft_verdict(&line, NF_DROP, NULL);
	draft_finish(&line, chain,
		     "cannot tell whose a frame with three tags is");
	for (size_t w = 0; w < COUNT_OF(wrappings); w++)
		EACH(lookup, f->lookups)
			add_wrapped_lookup(f, chain, direction, &wrappings[w],
					   *lookup);
	if (!f->has_own_maps)
		f->wrapped[direction] = chain->name;
	return chain->name;
}

static void
add_lookups(const struct frame *f, struct chain *chain,
	    enum direction direction, bool by_mac)
{
	bool source = direction == DIRECTION_IN;

	EACH(each, f->lookups) {
		enum family family = (*each)->family;
		struct selector key = select_address(family, source);
		struct draft line = { .program = f->program };

		if ((family == FAMILY_MAC) != by_mac)
			continue;
		if (!by_mac)
			draft_equal(&line, select_ether_type(),
				    ether_type_of(family));
		else if (source)
			draft_on_ethernet(&line);
		else
			key = select_raw_address(family, source, 0);
		finish_lookup(&line, chain, *each, key, direction, VIEW_PLAIN);
	}
}

static struct chain *
add_hook(struct frame *f, const char *word, const struct port *port,
	 struct hook hook, const char *comment)
{
	struct arena *arena = &f->program->arena;
	struct chain *chain = program_add_chain(
		f->program,
		arena_printf(arena, "%s_%s", word,
			     port_identifier(arena, port->name)),
		comment);

	chain->hook = hook;
	return chain;
}

static void
add_classifier(struct frame *f, const struct port *port,
	       enum direction direction)
{
	bool in = direction == DIRECTION_IN;
	struct hook hook = { port->name,
			     in ? NF_NETDEV_INGRESS : NF_NETDEV_EGRESS,
			     in ? HOOK_LAST - 1 : HOOK_LAST };
	struct chain *chain = add_hook(f, in ? "from" : "to", port, hook, NULL);
	struct draft line = { .program = f->program };

	add_lookups(f, chain, direction, false);
	if (!port->ethernet || f->lookups.n == 0)
		return;
	/* For everyone else's packets one comparison is cheaper than a set. */
	for (enum family family = 0; family < FAMILY_MAC; family++)
		draft_equal(&line, select_ether_type(), ether_type_of(family))
			->negated = true;
	draft_verdict(&line, NFT_JUMP, make_wrapped(f, port, direction));
	draft_finish(&line, chain, NULL);
	add_lookups(f, chain, direction, true);
}

static void
finish_forward(struct draft *line, struct chain *chain, const char *device,
	       unsigned index)
{
	struct statement *forward = draft_add(line, DO_FORWARD);

	forward->name = device;
	forward->set = index;
	draft_finish(line, chain, NULL);
}

/*
 * Queueing is a hook of its own, so that the plans, which all ports share,
 * need not know the port's IFB. A packet that has been through an IFB skips
 * the next egress hook: if that is one of ours, tc's filter sends the packet
 * to the ingress of that port's IFB, and `fwd` gives it a second turn.
 */
static void
add_ifb(struct frame *f, const struct port *port)
{
	struct hook hook = { port->name, NF_NETDEV_INGRESS, HOOK_LAST };
	struct draft line = { .program = f->program };

	if (port->rate.bytes_per_s == 0)
		draft_equal(&line, select_priority(PRIORITY_DIRECTION_MASK),
			    PRIORITY_IN);
	finish_forward(&line,
		       add_hook(f, "queue", port, hook,
				"shapes and meters on the IFB"),
		       port->ifb, port->ifb_index);
	hook.device = port->ifb;
	finish_forward(
		&line,
		add_hook(f, "retry", port, hook,
			 "sends again what an IFB made skip the egress hook"),
		port->name, port->index);
}

void
frame_render(struct program *program, const struct port *ports,
	     size_t port_count, struct lookup *lookups, size_t lookup_count)
{
	struct arena *arena = &program->arena;
	struct frame f = {
		.program = program,
		.tpids = NUMBERS(arena, 2, TPID_CUSTOMER, TPID_SERVICE),
		.ip_types = NUMBERS(arena, 2, ETHERTYPE_IP, ETHERTYPE_IPV6)
	};

	if (lookup_count > 1)
		qsort(lookups, lookup_count, sizeof(*lookups), compare_lookups);
	for (size_t p = 0; p < port_count; p++) {
		f.lookups.n = 0;
		f.has_own_maps = false;
		for (size_t i = 0; i < lookup_count; i++) {
			const char *only = lookups[i].port;

			if (only != NULL && strcmp(only, ports[p].name) != 0)
				continue;
			*LIST_ADD(arena, f.lookups) = &lookups[i];
			f.has_own_maps |= only != NULL;
		}
		add_classifier(&f, &ports[p], DIRECTION_IN);
		add_classifier(&f, &ports[p], DIRECTION_OUT);
		if (ports[p].ifb[0] != '\0')
			add_ifb(&f, &ports[p]);
	}
}
