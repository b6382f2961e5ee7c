#include "enforce/nft/snapshot.h"

#include <errno.h>
#include <libnftnl/udata.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <stddef.h>
#include <stdlib.h>

#include "classifier/digest.h"
#include "enforce/nft/encode.h"
#include "enforce/nft/names.h"

#define DUMP_ATTEMPTS 8

uint64_t
hook_digest(const struct hook *hook)
{
	if (hook->device == NULL)
		return 0;
	return digest_number(digest_text(DIGEST_START, hook->device),
			     (uint64_t)hook->number << 32 |
				     (uint32_t)hook->priority);
}

uint64_t
lines_digest(const struct chain *chain)
{
	uint64_t digest = DIGEST_START;

	EACH(line, chain->lines)
		digest = digest_number(digest, line_digest(line));
	return digest;
}

uint64_t
verdict_digest(int verdict, const char *chain)
{
	if (chain == NULL || *chain == '\0')
		return (uint32_t)verdict;
	return digest_text(digest_number(DIGEST_START, (uint32_t)verdict),
			   chain);
}

struct seen_chain *
snapshot_chain(const struct snapshot *snapshot, const char *name)
{
	struct seen_chain *chain = NULL;

	if (snapshot != NULL)
		HASH_FIND_STR(snapshot->chains, name, chain);
	return chain;
}

struct seen_set *
snapshot_set(const struct snapshot *snapshot, const char *name)
{
	struct seen_set *set = NULL;

	if (snapshot != NULL)
		HASH_FIND_STR(snapshot->sets, name, set);
	return set;
}

static int
compare_elements(const void *a, const void *b)
{
	return memcmp(a, b, offsetof(struct seen_element, wanted));
}

struct seen_element *
snapshot_element(const struct seen_set *set, const struct element *element)
{
	struct seen_element key = { .ends_interval = element->ends_interval };

	if (set == NULL || set->elements.n == 0)
		return NULL;
	memcpy(key.key, element->key, sizeof(key.key));
	return bsearch(&key, set->elements.at, set->elements.n, sizeof(key),
		       compare_elements);
}

static struct seen_chain *
add_chain(struct snapshot *snapshot, const char *name)
{
	struct seen_chain *chain =
		arena_alloc(&snapshot->arena, 1, sizeof(*chain));

	chain->name = arena_string(&snapshot->arena, name);
	chain->lines = DIGEST_START;
	HASH_ADD_KEYPTR(hh, snapshot->chains, chain->name,
			(unsigned)strlen(name), chain);
	return chain;
}

void
snapshot_of_chains(struct snapshot *snapshot, const struct program *program)
{
	EACH(chain, program->chains) {
		struct seen_chain *seen = add_chain(snapshot, (*chain)->name);

		seen->hook = hook_digest(&(*chain)->hook);
		seen->lines = lines_digest(*chain);
	}
}

void
snapshot_free(struct snapshot *snapshot)
{
	for (struct seen_set *set = snapshot->sets; set; set = set->hh.next)
		free(set->elements.at);
	HASH_CLEAR(hh, snapshot->sets);
	HASH_CLEAR(hh, snapshot->chains);
	arena_free(&snapshot->arena);
	*snapshot = (struct snapshot){ 0 };
}

static uint32_t
number_in(const struct nlmsghdr *message, uint16_t type)
{
	return (uint32_t)attribute_number(message_attribute(message, type));
}

static int
take_tag(const struct nftnl_udata *item, void *tag)
{
	if (nftnl_udata_type(item) == USERDATA_TAG &&
	    nftnl_udata_len(item) == sizeof(uint64_t))
		memcpy(tag, nftnl_udata_get(item), sizeof(uint64_t));
	return 0;
}

static uint64_t
tag_in(const struct nlattr *userdata)
{
	uint64_t tag = 0;

	if (userdata != NULL)
		nftnl_udata_parse(mnl_attr_get_payload(userdata),
				  mnl_attr_get_payload_len(userdata), take_tag,
				  &tag);
	return tag;
}

static int
take_table(const struct nlmsghdr *message, void *context)
{
	struct snapshot *snapshot = context;

	snapshot->has_table = true;
	snapshot->dormant =
		number_in(message, NFTA_TABLE_FLAGS) & NFT_TABLE_F_DORMANT;
	return MNL_CB_OK;
}

static int
take_chain(const struct nlmsghdr *message, void *snapshot)
{
	const struct nlattr *nest = message_attribute(message, NFTA_CHAIN_HOOK);
	struct hook hook = { attribute_text(
				     nested_attribute(nest, NFTA_HOOK_DEV)),
			     (uint32_t)attribute_number(
				     nested_attribute(nest, NFTA_HOOK_HOOKNUM)),
			     (int32_t)attribute_number(nested_attribute(
				     nest, NFTA_HOOK_PRIORITY)) };
	struct seen_chain *chain;

	/* An anonymous chain goes with the rule that it is part of. */
	if (!message_is_ours(message) ||
	    number_in(message, NFTA_CHAIN_FLAGS) & NFT_CHAIN_BINDING)
		return MNL_CB_OK;
	chain = add_chain(snapshot, attribute_text(message_attribute(
					    message, NFTA_CHAIN_NAME)));
	if (number_in(message, NFTA_CHAIN_POLICY) != NF_ACCEPT)
		hook.device = "";
	chain->hook = nest != NULL ? hook_digest(&hook) : 0;
	return MNL_CB_OK;
}

static int
take_rule(const struct nlmsghdr *message, void *snapshot)
{
	struct seen_chain *chain = snapshot_chain(
		snapshot,
		attribute_text(message_attribute(message, NFTA_RULE_CHAIN)));

	if (chain != NULL)
		chain->lines = digest_number(
			chain->lines,
			tag_in(message_attribute(message, NFTA_RULE_USERDATA)));
	return MNL_CB_OK;
}

static enum datatype
data_type_in(const struct nlmsghdr *message)
{
	uint32_t type = number_in(message, NFTA_SET_DATA_TYPE);

	return type == NFT_DATA_VERDICT ? TYPE_VERDICT : (enum datatype)type;
}

static int
take_set(const struct nlmsghdr *message, void *context)
{
	const char *name =
		attribute_text(message_attribute(message, NFTA_SET_NAME));
	uint32_t flags = number_in(message, NFTA_SET_FLAGS);
	struct snapshot *snapshot = context;
	struct seen_set *seen;

	if (flags & NFT_SET_ANONYMOUS)
		return MNL_CB_OK;
	seen = arena_alloc(&snapshot->arena, 1, sizeof(*seen));
	seen->flags = flags;
	seen->set = (struct set){
		.name = arena_string(&snapshot->arena, name),
		.key = { .type = (uint8_t)number_in(message, NFTA_SET_KEY_TYPE),
			 .size = (uint8_t)number_in(message,
						    NFTA_SET_KEY_LEN) },
		.data = data_type_in(message),
		.counted = message_attribute(message, NFTA_SET_EXPR) != NULL
	};
	HASH_ADD_KEYPTR(hh, snapshot->sets, seen->set.name,
			(unsigned)strlen(name), seen);
	return MNL_CB_OK;
}

static void
read_data(struct seen_element *element, const struct nlattr *data)
{
	const struct nlattr *value = nested_attribute(data, NFTA_DATA_VALUE);
	const struct nlattr *verdict =
		nested_attribute(data, NFTA_DATA_VERDICT);

	if (value != NULL &&
	    mnl_attr_get_payload_len(value) == sizeof(uint32_t))
		element->priority = mnl_attr_get_u32(value);
	element->verdict = verdict_digest(
		(int)attribute_number(
			nested_attribute(verdict, NFTA_VERDICT_CODE)),
		attribute_text(nested_attribute(verdict, NFTA_VERDICT_CHAIN)));
}

static void
take_element(struct seen_set *seen, const struct nlattr *item)
{
	const struct selector *s = &seen->set.key;
	const struct nlattr *key = nested_attribute(
		nested_attribute(item, NFTA_SET_ELEM_KEY), NFTA_DATA_VALUE);
	const struct nlattr *counter = nested_attribute(
		nested_attribute(item, NFTA_SET_ELEM_EXPR), NFTA_EXPR_DATA);
	struct seen_element *element;

	/* A catch-all, which has no key, is never ours: the set must go. */
	if (key == NULL || mnl_attr_get_payload_len(key) != s->size) {
		seen->flags = UINT32_MAX;
		return;
	}
	element = LIST_ADD(NULL, seen->elements);
	memcpy(element->key, mnl_attr_get_payload(key), s->size);
	key_convert(s->type, element->key, s->size);
	element->ends_interval =
		attribute_number(nested_attribute(item, NFTA_SET_ELEM_FLAGS)) &
		NFT_SET_ELEM_INTERVAL_END;
	element->tag = tag_in(nested_attribute(item, NFTA_SET_ELEM_USERDATA));
	element->count = (struct count){
		attribute_number(
			nested_attribute(counter, NFTA_COUNTER_PACKETS)),
		attribute_number(nested_attribute(counter, NFTA_COUNTER_BYTES))
	};
	read_data(element, nested_attribute(item, NFTA_SET_ELEM_DATA));
}

static int
take_elements(const struct nlmsghdr *message, void *seen)
{
	const struct nlattr *list =
		message_attribute(message, NFTA_SET_ELEM_LIST_ELEMENTS);

	for (const struct nlattr *item = nested_attribute(list, NFTA_LIST_ELEM);
	     item != NULL; item = nested_next(list, item))
		take_element(seen, item);
	return MNL_CB_OK;
}

int
element_read_count(struct channel *channel, const struct set *set,
		   const struct element *element, struct count *count)
{
	struct seen_set seen = { .set = *set };
	int error;

	encode_element_question(channel, set, element);
	error = channel_ask(channel, take_elements, &seen);
	*count = seen.elements.n > 0 ? seen.elements.at->count
				     : (struct count){ 0 };
	free(seen.elements.at);
	return error;
}

/* A dump of a hash table that is being resized may repeat an element. */
static void
sort_elements(struct seen_set *seen)
{
	size_t kept = 0;

	if (seen->elements.n == 0)
		return;
	qsort(seen->elements.at, seen->elements.n, sizeof(struct seen_element),
	      compare_elements);
	EACH(element, seen->elements)
		if (compare_elements(element, &seen->elements.at[kept]) != 0)
			seen->elements.at[++kept] = *element;
	seen->elements.n = kept + 1;
}

/* Every kind of message names its table in its first attribute. */
static struct nlmsghdr *
question(struct channel *channel, uint16_t type)
{
	struct nlmsghdr *message = channel_question(
		channel, type, NFPROTO_NETDEV, type != NFT_MSG_GETTABLE);

	mnl_attr_put_strz(message, NFTA_TABLE_NAME, TABLE_NAME);
	return message;
}

static int
read_elements(struct channel *channel, struct seen_set *seen,
	      const struct damage *damage)
{
	const char *name = seen->set.name;
	int error;

	seen->trusted =
		(is_address_map(name) || is_rule_map(name, DIRECTION_IN) ||
		 is_rule_map(name, DIRECTION_OUT)) &&
		!damage_includes(damage, name);
	if (seen->trusted || seen->set.key.size > VALUE_SIZE_MAX)
		return 0;
	mnl_attr_put_strz(question(channel, NFT_MSG_GETSETELEM),
			  NFTA_SET_ELEM_LIST_SET, name);
	error = channel_ask(channel, take_elements, seen);
	sort_elements(seen);
	/*
	 * Any table's change marks a dump as interrupted, and a long one would
	 * never finish beside a busy firewall. A change to ours is an event.
	 */
	return error == EINTR ? 0 : error;
}

static int
read_table(struct snapshot *snapshot, struct channel *channel,
	   const struct damage *damage)
{
	static const struct {
		uint16_t type;
		mnl_cb_t take;
	} parts[] = {
		{ NFT_MSG_GETTABLE, take_table },
		{ NFT_MSG_GETCHAIN, take_chain },
		{ NFT_MSG_GETRULE, take_rule },
		{ NFT_MSG_GETSET, take_set },
	};
	int error = 0;

	for (size_t i = 0; error == 0 && i < COUNT_OF(parts) - (damage == NULL);
	     i++) {
		question(channel, parts[i].type);
		error = channel_ask(channel, parts[i].take, snapshot);
	}
	for (struct seen_set *set = snapshot->sets; set && error == 0;
	     set = set->hh.next)
		error = read_elements(channel, set, damage);
	return error == ENOENT && !snapshot->has_table ? 0 : error;
}

bool
snapshot_take(struct snapshot *snapshot, struct channel *channel,
	      const struct damage *damage, struct fault *fault)
{
	int error = EINTR;

	for (int i = 0;
	     i < DUMP_ATTEMPTS && (error == EINTR || error == ENOENT); i++) {
		error = read_table(snapshot, channel, damage);
		if (error != 0)
			snapshot_free(snapshot);
	}
	return error == 0 || fault_system(fault, error, "cannot read nftables");
}
