/*
 * Taking over what an earlier run left. Nothing about the kernel is stored:
 * the table itself says which plan a page is for and which rule a slot is for,
 * in tags beside its elements; a shortcut's is beside the address. So a kill at
 * any moment leaves all we need.
 */
#include <stdlib.h>

#include "enforce/state.h"

struct token {
	uint32_t number;
	enum direction direction;
};

/* A token that some address leads to. */
struct live {
	struct token token;
	bool adopted;
	/* As if it were a slot's element. Its tag is 0 if there is none. */
	struct seen_element shortcut;
	UT_hash_handle hh;
};

/* What the kernel has for a strand. */
struct found {
	uint64_t tag;
	uint32_t priority;
	struct count count; /* in slots that were not adopted */
	UT_hash_handle hh;
};

struct adoption {
	struct snapshot seen;
	struct live *live;
	struct found *found;
	/* Taken only so that nothing new gets them before they are deleted. */
	LIST(uint32_t) reserved_pages;
	LIST(struct token) reserved_tokens;
};

static struct live *
find_live(const struct adoption *a, struct token token)
{
	struct live *live;

	HASH_FIND(hh, a->live, &token, sizeof(token), live);
	return live;
}

static struct found *
find_found(const struct adoption *a, uint64_t tag)
{
	struct found *found;

	HASH_FIND(hh, a->found, &tag, sizeof(tag), found);
	return found;
}

typedef void slot_visitor(struct enforce *, const struct seen_element *,
			  struct token);

static void
each_slot(struct enforce *e, slot_visitor *visit)
{
	const struct adoption *a = e->adoption;

	for (struct seen_set *set = a->seen.sets; set; set = set->hh.next) {
		const char *name = set->set.name;
		enum direction d = is_rule_map(name, DIRECTION_IN)
					   ? DIRECTION_IN
					   : DIRECTION_OUT;

		if (!is_rule_map(name, d))
			continue;
		EACH(slot, set->elements) {
			uint32_t key = (uint32_t)number_load(slot->key, 4);

			visit(e, slot,
			      (struct token){ slot_token(name, key), d });
		}
	}
	for (struct live *live = a->live; live != NULL; live = live->hh.next)
		if (live->shortcut.tag != 0)
			visit(e, &live->shortcut, live->token);
}

/* 0 if the table has no such page. */
static uint64_t
seen_page_tag(const struct adoption *a, struct token token)
{
	const struct set *pages = page_map(token.direction, VIEW_PLAIN);
	const struct seen_element *seen;
	struct element key = { 0 };

	number_store(key.key, sizeof(uint32_t), token.number & TOKEN_PAGE_MASK);
	seen = snapshot_element(snapshot_set(&a->seen, pages->name), &key);
	return seen != NULL ? seen->tag : 0;
}

static void
note_live(struct adoption *a, const struct seen_set *addresses,
	  enum direction direction)
{
	EACH(address, addresses->elements) {
		struct token token = { address->priority, direction };
		struct live *live;
		uint64_t page;

		if (find_live(a, token) != NULL)
			continue;
		page = seen_page_tag(a, token);
		live = arena_alloc(&a->seen.arena, 1, sizeof(*live));
		live->token = token;
		live->shortcut.tag = page != 0 ? address->tag : 0;
		live->shortcut.priority = page_tag_major(page) |
					  (token.number & TOKEN_INDEX_MASK);
		HASH_ADD(hh, a->live, token, sizeof(live->token), live);
	}
}

static struct found *
get_found(struct adoption *a, uint64_t tag)
{
	struct found *found = find_found(a, tag);

	if (found == NULL) {
		found = arena_alloc(&a->seen.arena, 1, sizeof(*found));
		found->tag = tag;
		HASH_ADD(hh, a->found, tag, sizeof(found->tag), found);
	}
	return found;
}

static void
note_lane(struct enforce *e, const struct seen_element *slot,
	  struct token token)
{
	if (slot->tag != 0 &&
	    slot->priority != laneless_priority(token.direction) &&
	    find_live(e->adoption, token) != NULL)
		get_found(e->adoption, slot->tag)->priority = slot->priority;
}

bool
adoption_start(struct enforce *e, struct fault *fault)
{
	e->adoption = mem_alloc(1, sizeof(*e->adoption));
	monitor_mark(&e->monitor, &e->channel);
	if (!snapshot_take(&e->adoption->seen, &e->channel,
			   &(struct damage){ .everywhere = true }, fault))
		return false;
	for (struct seen_set *set = e->adoption->seen.sets; set;
	     set = set->hh.next)
		for (enum direction d = 0; d < DIRECTION_COUNT; d++)
			if (address_map_serves(set->set.name, d))
				note_live(e->adoption, set, d);
	each_slot(e, note_lane);
	return true;
}

uint32_t
adoption_priority(const struct enforce *e, uint64_t tag)
{
	const struct found *found =
		e->adoption ? find_found(e->adoption, tag) : NULL;

	return found != NULL ? found->priority : 0;
}

struct snapshot *
adoption_snapshot(struct enforce *e)
{
	return e->adoption != NULL ? &e->adoption->seen : NULL;
}

/* Its number is 0 if the table lacks the address. */
static struct token
seen_token(struct adoption *a, const struct entry *entry,
	   enum direction direction)
{
	const struct address_maps *maps = entry->key.maps;
	const struct seen_element *seen;
	struct element key = { 0 };
	struct set older;

	memcpy(key.key, entry->key.address.bytes, sizeof(key.key));
	seen = snapshot_element(
		snapshot_set(&a->seen, maps->sets[direction][VIEW_PLAIN].name),
		&key);
	if (seen == NULL) {
		older = address_map(&a->seen.arena,
				    maps->key.scope ? maps->key.scope->port
						    : NULL,
				    maps->key.family, maps->key.length,
				    DIRECTION_EITHER, false);
		seen = snapshot_element(snapshot_set(&a->seen, older.name),
					&key);
	}
	return (struct token){ seen != NULL ? seen->priority : 0, direction };
}

/* False unless the tokens lead to one page, of a form that suits the group. */
static bool
recognise(const struct enforce *e, const struct group *group,
	  const struct token *tokens, struct page_form *form)
{
	struct wish wish = place_wish(e, group);

	*form = (struct page_form){ .number = tokens->number >>
					      TOKEN_PAGE_SHIFT };
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		uint64_t tag = seen_page_tag(e->adoption, tokens[d]);

		if (tag != page_tag(group->plan, form->shortcuts[d]) &&
		    wish.indexes[d] == (tokens[d].number & TOKEN_INDEX_MASK))
			form->shortcuts[d] = wish.shortcuts[d];
		if (tag != page_tag(group->plan, form->shortcuts[d]) ||
		    tokens[d].number >> TOKEN_PAGE_SHIFT != form->number)
			return false;
	}
	return form->number != 0 && form->number <= PAGE_MAX;
}

static void
adopt_tokens(struct enforce *e, const struct entry *entry)
{
	struct group *group = entry->group;
	struct token tokens[DIRECTION_COUNT];
	uint16_t indexes[DIRECTION_COUNT];
	struct page_form form;
	struct page *page;

	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		tokens[d] = seen_token(e->adoption, entry, d);
		indexes[d] = (uint16_t)(tokens[d].number & TOKEN_INDEX_MASK);
	}
	if (!recognise(e, group, tokens, &form))
		return;
	page = page_find(e, form.number);
	if (page == NULL && ids_claim(&e->page_numbers, form.number))
		page = page_new(e, group->plan, form);
	if (page == NULL || page->plan != group->plan ||
	    !place_at(group, page, indexes))
		return;
	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		find_live(e->adoption, tokens[d])->adopted = true;
		if (group_has_shortcut(group, d))
			tally_recover(e->tc,
				      group_slot(e, group,
						 group_shortcut_slot(group, d))
					      .strand->lane);
	}
}

/* A slot that is left behind keeps its token from reuse, and gives its count.
 */
static void
leave_slot(struct enforce *e, const struct seen_element *slot,
	   struct token token)
{
	struct adoption *a = e->adoption;
	uint32_t number = token.number >> TOKEN_PAGE_SHIFT;
	struct page *page = page_find(e, number);
	const struct live *live = find_live(a, token);
	struct count count = slot->count;

	if (page == NULL && ids_claim(&e->page_numbers, number))
		*LIST_ADD(&a->seen.arena, a->reserved_pages) = number;
	if (page != NULL && ids_claim(&page->indexes[token.direction],
				      token.number & TOKEN_INDEX_MASK))
		*LIST_ADD(&a->seen.arena, a->reserved_tokens) = token;
	if (live == NULL || live->adopted || slot->tag == 0)
		return;
	if (slot == &live->shortcut)
		tally_read(e->tc, slot->priority, &count);
	count_add(&get_found(a, slot->tag)->count, count);
}

static void
inherit_counts(struct enforce *e, struct group *group)
{
	for (size_t i = 0; i < group_slot_count(group); i++) {
		struct strand *strand = group_slot(e, group, i).strand;
		struct found *found = find_found(e->adoption, strand->tag);

		if (found != NULL) {
			count_add(&strand->base, found->count);
			found->count = (struct count){ 0 };
		}
	}
	counters_inherit(e, group);
}

static void
release_reserved(struct enforce *e)
{
	struct adoption *a = e->adoption;

	EACH(number, a->reserved_pages)
		ids_release(&e->page_numbers, *number);
	EACH(token, a->reserved_tokens)
		ids_release(&page_find(e, token->number >> TOKEN_PAGE_SHIFT)
				     ->indexes[token->direction],
			    token->number & TOKEN_INDEX_MASK);
}

bool
adoption_place_groups(struct enforce *e, struct fault *fault)
{
	struct entry *entry;
	bool placed = true;

	for (entry = e->entries; entry != NULL; entry = entry->hh.next)
		if (entry->group->page == NULL)
			adopt_tokens(e, entry);
	each_slot(e, leave_slot);
	for (entry = e->entries; entry != NULL && placed;
	     entry = entry->hh.next) {
		if (entry->group->page != NULL)
			continue;
		placed = place_group(e, entry->group, NULL, fault);
		if (placed)
			inherit_counts(e, entry->group);
	}
	release_reserved(e);
	return placed;
}

void
adoption_end(struct enforce *e)
{
	struct adoption *a = e->adoption;

	if (a == NULL)
		return;
	for (struct entry *entry = e->entries; entry; entry = entry->hh.next) {
		free(entry->group->counts);
		entry->group->counts = NULL;
	}
	HASH_CLEAR(hh, a->live);
	HASH_CLEAR(hh, a->found);
	snapshot_free(&a->seen);
	free(a);
	e->adoption = NULL;
}
