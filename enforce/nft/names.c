#include "enforce/nft/names.h"

#include <ctype.h>
#include <linux/netfilter/nf_tables.h>
#include <net/ethernet.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define OF_PAGE "_" PLAN_PREFIX

static const char *const family_names[] = { "ipv4", "ipv6", "mac" };

const char *
direction_name(enum direction direction)
{
	return direction == DIRECTION_IN ? "in" : "out";
}

const struct set *
page_map(enum direction direction, enum view view)
{
	static const char *const names[DIRECTION_COUNT][ENTRY_VIEWS] = {
		{ "plans_in", "plans_in_raw" },
		{ "plans_out", "plans_out_raw" },
	};
	static struct set maps[DIRECTION_COUNT][ENTRY_VIEWS];

	maps[direction][view] =
		(struct set){ .name = names[direction][view],
			      .key = select_priority(UINT32_MAX),
			      .data = TYPE_VERDICT };
	return &maps[direction][view];
}

struct set
rule_map(struct arena *arena, enum direction direction, size_t position)
{
	const char *side = direction_name(direction);

	return (struct set){ .name = position == POSITION_REST
					     ? arena_printf(arena, "%s_rest",
							    side)
					     : arena_printf(arena, "%s_rule%zu",
							    side, position),
			     .key = select_priority(UINT32_MAX),
			     .data = TYPE_CLASSID,
			     .counted = true };
}

struct set
bank_map(struct arena *arena, enum direction direction, unsigned page,
	 size_t bank)
{
	struct set map = rule_map(arena, direction, POSITION_REST);

	map.name = arena_printf(arena, "%s_bank%zu" OF_PAGE "%x",
				direction_name(direction), bank, page);
	return map;
}

uint32_t
slot_key(uint32_t token, size_t position)
{
	if (position <= POSITION_SHARED_MAX)
		return token;
	return (uint32_t)position << TOKEN_PAGE_SHIFT |
	       (token & TOKEN_INDEX_MASK);
}

uint32_t
slot_token(const char *map, uint32_t key)
{
	const char *page = strstr(map, OF_PAGE);

	if (page == NULL)
		return key;
	return (uint32_t)strtoul(page + strlen(OF_PAGE), NULL, 16)
		       << TOKEN_PAGE_SHIFT |
	       (key & TOKEN_INDEX_MASK);
}

static bool
starts_with_word(const char *name, const char *word)
{
	return strncmp(name, word, strlen(word)) == 0 &&
	       name[strlen(word)] == '_';
}

bool
is_rule_map(const char *name, enum direction direction)
{
	return starts_with_word(name, direction_name(direction));
}

struct set
address_map(struct arena *arena, const char *port, enum family family,
	    unsigned length, enum direction direction, bool raw)
{
	bool either = direction == DIRECTION_EITHER;

	return (struct set){ .name = arena_printf(
				     arena, "%s_%u%s%s%s%s%s",
				     family_names[family], length,
				     either ? "" : "_",
				     either ? "" : direction_name(direction),
				     raw ? "_raw" : "", port ? "_on_" : "",
				     port ? port_identifier(arena, port) : ""),
			     .key = raw ? select_raw_address(family, true,
							     TWO_TAGS_IP_OFFSET)
					: select_address(family, true),
			     .data = TYPE_CLASSID };
}

bool
is_address_map(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(family_names); i++)
		if (starts_with_word(name, family_names[i]))
			return true;
	return false;
}

bool
address_map_serves(const char *name, enum direction direction)
{
	const char *other = direction == DIRECTION_IN ? "_out" : "_in";
	const char *word;

	if (!is_address_map(name))
		return false;
	word = strchr(strchr(name, '_') + 1, '_');
	return word == NULL || strncmp(word, other, strlen(other)) != 0;
}

/* A slash is the escape: nft allows it in identifiers, Linux in no name. */
const char *
port_identifier(struct arena *arena, const char *port)
{
	char *text = arena_alloc(arena, strlen(port) + 1, sizeof("/00"));

	for (char *to = text; *port != '\0'; port++) {
		unsigned char c = (unsigned char)*port;

		if (isalnum(c) || strchr("._-", c) != NULL)
			*to++ = *port;
		else
			to += snprintf(to, sizeof("/00"), "/%02x", c);
	}
	return text;
}

static const struct {
	const char *names[2];
	uint8_t offsets[2], type;
} addresses[] = {
	[FAMILY_IPV4] = { { "ip daddr", "ip saddr" }, { 16, 12 }, TYPE_IPV4 },
	[FAMILY_IPV6] = { { "ip6 daddr", "ip6 saddr" }, { 24, 8 }, TYPE_IPV6 },
	[FAMILY_MAC] = { { "ether daddr", "ether saddr" }, { 0, 6 }, TYPE_MAC },
};

struct selector
select_raw_address(enum family family, bool source, unsigned ip_offset)
{
	return select_frame((family == FAMILY_MAC ? 0 : ip_offset) +
				    addresses[family].offsets[source],
			    (unsigned)address_size(family));
}

struct selector
select_address(enum family family, bool source)
{
	struct selector selector = select_raw_address(family, source, 0);

	if (family != FAMILY_MAC)
		selector.key = NFT_PAYLOAD_NETWORK_HEADER;
	selector.name = addresses[family].names[source];
	selector.type = addresses[family].type;
	return selector;
}

void
draft_on_ethernet(struct draft *draft)
{
	draft_equal(draft,
		    (struct selector){ .name = "meta iiftype",
				       .load = LOAD_META,
				       .key = NFT_META_IIFTYPE,
				       .size = 2,
				       .type = TYPE_LINK_TYPE },
		    ARPHRD_ETHER);
}

uint16_t
ether_type_of(enum family family)
{
	return family == FAMILY_IPV4 ? ETHERTYPE_IP : ETHERTYPE_IPV6;
}
