/* Subscribers' addresses, and the maps that they are in. */
#include <stdio.h>
#include <stdlib.h>

#include "enforce/state.h"

struct scope *
scope_hold(struct enforce *e, const char *port)
{
	struct scope *scope;

	if (port == NULL)
		return NULL;
	HASH_FIND_STR(e->scopes, port, scope);
	if (scope == NULL) {
		scope = mem_alloc(1, sizeof(*scope));
		(void)snprintf(scope->port, sizeof(scope->port), "%s", port);
		HASH_ADD_STR(e->scopes, port, scope);
	}
	scope->users++;
	return scope;
}

void
scope_release(struct enforce *e, struct scope *scope)
{
	if (scope == NULL || --scope->users > 0)
		return;
	HASH_DEL(e->scopes, scope);
	free(scope);
}

static struct address_maps *
maps_find(const struct enforce *e, struct scope *scope,
	  const struct prefix *prefix)
{
	struct maps_key key = { scope, prefix->address.family, prefix->length };
	struct address_maps *maps;

	/* NOLINTNEXTLINE(*UndefinedBinary*): misreads a pointer's bytes */
	HASH_FIND(hh, e->maps, &key, sizeof(key), maps);
	return maps;
}

static struct address_maps *
maps_new(struct enforce *e, struct scope *scope, const struct prefix *prefix)
{
	struct address_maps *maps = mem_alloc(1, sizeof(*maps));
	const char *port = scope != NULL ? scope->port : NULL;

	maps->key = (struct maps_key){ scope_hold(e, port),
				       prefix->address.family, prefix->length };
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		for (enum view view = 0; view < ENTRY_VIEWS; view++)
			maps->sets[d][view] = address_map(
				&maps->arena, port, prefix->address.family,
				prefix->length, d, view == VIEW_RAW);
	HASH_ADD(hh, e->maps, key, sizeof(maps->key), maps);
	return maps;
}

void
address_maps_free(struct enforce *e, struct address_maps *maps)
{
	HASH_DEL(e->maps, maps);
	scope_release(e, maps->key.scope);
	arena_free(&maps->arena);
	free(maps);
}

struct entry *
entry_find(const struct enforce *e, struct scope *scope,
	   const struct prefix *prefix)
{
	struct entry_key key = { maps_find(e, scope, prefix), prefix->address };
	struct entry *entry;

	/* NOLINTNEXTLINE(*UndefinedBinary*): misreads a pointer's bytes */
	HASH_FIND(hh, e->entries, &key, sizeof(key), entry);
	return entry;
}

struct entry *
entry_get(struct enforce *e, struct scope *scope, const struct prefix *prefix)
{
	struct entry *entry = entry_find(e, scope, prefix);
	struct address_maps *maps;

	if (entry != NULL)
		return entry;
	maps = maps_find(e, scope, prefix);
	if (maps == NULL)
		maps = maps_new(e, scope, prefix);
	maps->users++;
	entry = mem_alloc(1, sizeof(*entry));
	entry->key = (struct entry_key){ maps, prefix->address };
	HASH_ADD(hh, e->entries, key, sizeof(entry->key), entry);
	return entry;
}

struct prefix
entry_prefix(const struct entry *entry)
{
	return (struct prefix){ entry->key.address,
				(uint8_t)entry->key.maps->key.length };
}

/* A shortcut has no element of its own, so this one bears its tag. */
struct element
entry_element(const struct enforce *e, const struct entry *entry,
	      enum direction direction)
{
	const struct group *group = entry->group;
	struct element element = { .priority = group_token(group, direction) };

	if (group != NULL && group_has_shortcut(group, direction))
		element.tag = group_slot(e, group,
					 group_shortcut_slot(group, direction))
				      .strand->tag;
	memcpy(element.key, entry->key.address.bytes, sizeof(element.key));
	return element;
}

void
entry_free(struct enforce *e, struct entry *entry)
{
	struct address_maps *maps = entry->key.maps;

	HASH_DEL(e->entries, entry);
	free(entry->claims.at);
	free(entry);
	if (--maps->users == 0 && !maps->held)
		address_maps_free(e, maps);
}
