#include "enforce/nft/writer.h"

#include <stdio.h>
#include <stdlib.h>

#include "enforce/nft/encode.h"

#define ELEMENTS_AT_ONCE 8192

static void
differs(struct writer *w, const char *what, const char *name)
{
	if (w->differences++ == 0)
		(void)snprintf(w->first_difference, sizeof(w->first_difference),
			       "%s %s", what, name);
}

static bool
element_agrees(const struct seen_element *seen, const struct element *element)
{
	return seen != NULL && seen->priority == element->priority &&
	       seen->verdict ==
		       verdict_digest(element->verdict, element->chain) &&
	       seen->tag == element->tag;
}

static bool
elements_agree(const struct seen_set *seen, const struct set *set)
{
	EACH(element, set->elements)
		if (!element_agrees(snapshot_element(seen, element), element))
			return false;
	return seen->elements.n == set->elements.n;
}

static bool
definitions_agree(const struct seen_set *seen, const struct set *set)
{
	return seen->flags == set_flags(set) && seen->set.data == set->data &&
	       seen->set.key.type == set->key.type &&
	       seen->set.key.size == set->key.size &&
	       seen->set.counted == set->counted;
}

void
writer_set(struct writer *w, const struct set *set)
{
	struct seen_set *seen = snapshot_set(w->seen, set->name);

	if (seen == NULL) {
		differs(w, "set", set->name);
		encode_set(w->channel, set);
	} else {
		seen->wanted = true;
		w->conflict |= !definitions_agree(seen, set);
		if (!set->constant)
			return;
		EACH(element, seen->elements)
			element->wanted = true;
		if (elements_agree(seen, set))
			return;
		differs(w, "set", set->name);
		encode_set_flush(w->channel, set->name);
	}
	EACH(element, set->elements)
		encode_element(w->channel, set, element);
}

/* Returns whether the chain is now empty, and needs its lines. */
static bool
prepare_chain(struct writer *w, const struct chain *chain)
{
	struct seen_chain *seen = snapshot_chain(w->seen, chain->name);
	bool hooked = seen != NULL && seen->hook == hook_digest(&chain->hook);

	if (seen != NULL) {
		seen->wanted = true;
		if (hooked && seen->lines == lines_digest(chain))
			return false;
		encode_chain_flush(w->channel, chain->name);
		if (!hooked)
			encode_chain_deletion(w->channel, chain->name);
	}
	if (!hooked)
		encode_chain(w->channel, chain);
	differs(w, "chain", chain->name);
	return true;
}

/* Maps name chains, and lines name both. */
void
writer_program(struct writer *w, const struct program *program)
{
	bool *empty = mem_alloc(program->chains.n, sizeof(*empty));

	for (size_t i = 0; i < program->chains.n; i++)
		empty[i] = prepare_chain(w, program->chains.at[i]);
	EACH(set, program->sets)
		writer_set(w, *set);
	for (size_t i = 0; i < program->chains.n; i++)
		if (empty[i])
			encode_lines(w->channel, program->chains.at[i]);
	free(empty);
}

void
writer_delete_program(struct writer *w, const struct program *program)
{
	EACH(chain, program->chains)
		encode_chain_flush(w->channel, (*chain)->name);
	EACH(set, program->sets)
		encode_set_deletion(w->channel, (*set)->name);
	EACH(chain, program->chains)
		encode_chain_deletion(w->channel, (*chain)->name);
}

void
writer_delete_element(struct writer *w, const struct set *set,
		      struct element element)
{
	*LIST_ADD(NULL, w->queue) =
		(struct queued_element){ set, false, element };
}

void
writer_element(struct writer *w, const struct set *set, struct element element)
{
	const struct seen_set *seen_set = snapshot_set(w->seen, set->name);
	struct seen_element *seen = snapshot_element(seen_set, &element);

	if (seen_set != NULL && seen_set->trusted)
		return;
	if (seen != NULL) {
		seen->wanted = true;
		if (element_agrees(seen, &element))
			return;
		/* One that nft has loaded again lacks only its tag. */
		if (seen->tag == 0 || seen->tag == element.tag)
			element.count = seen->count;
		writer_delete_element(w, set, element);
	}
	differs(w, "an element of", set->name);
	*LIST_ADD(NULL, w->queue) =
		(struct queued_element){ set, true, element };
}

static void
prune_elements_of(struct writer *w, struct seen_set *seen)
{
	EACH(each, seen->elements) {
		struct element element = { .ends_interval =
						   each->ends_interval };

		if (each->wanted)
			continue;
		each->wanted = true; /* seen to */
		memcpy(element.key, each->key, sizeof(element.key));
		differs(w, "an element of", seen->set.name);
		writer_delete_element(w, &seen->set, element);
		writer_pause(w);
	}
}

void
writer_prune_elements(struct writer *w, bool (*in_set)(const char *))
{
	for (struct seen_set *set = w->seen->sets; set; set = set->hh.next)
		if (set->wanted && (in_set == NULL || in_set(set->set.name)))
			prune_elements_of(w, set);
}

void
writer_prune(struct writer *w)
{
	struct seen_chain *chain;

	writer_prune_elements(w, NULL);
	writer_drain(w);
	for (chain = w->seen->chains; chain; chain = chain->hh.next)
		if (!chain->wanted)
			encode_chain_flush(w->channel, chain->name);
	for (struct seen_set *set = w->seen->sets; set; set = set->hh.next) {
		if (!set->wanted) {
			differs(w, "set", set->set.name);
			encode_set_deletion(w->channel, set->set.name);
		}
	}
	for (chain = w->seen->chains; chain; chain = chain->hh.next) {
		if (!chain->wanted) {
			differs(w, "chain", chain->name);
			encode_chain_deletion(w->channel, chain->name);
		}
	}
}

/* Deletions first: a replaced element is in the queue as both. */
static int
compare_queued(const void *a, const void *b)
{
	const struct queued_element *x = a, *y = b;

	if (x->add != y->add)
		return x->add - y->add;
	return ((uintptr_t)x->set > (uintptr_t)y->set) -
	       ((uintptr_t)x->set < (uintptr_t)y->set);
}

void
writer_drain(struct writer *w)
{
	if (w->queue.n > 1)
		qsort(w->queue.at, w->queue.n, sizeof(*w->queue.at),
		      compare_queued);
	EACH(each, w->queue) {
		if (each->add)
			encode_element(w->channel, each->set, &each->element);
		else
			encode_element_deletion(w->channel, each->set,
						&each->element);
	}
	free(w->queue.at);
	w->queue.at = NULL;
	w->queue.n = 0;
}

int
writer_commit(struct writer *w, struct fault *fault)
{
	writer_drain(w);
	if (w->early_error == 0)
		return channel_commit(w->channel, fault);
	channel_discard(w->channel);
	return w->early_error;
}

void
writer_pause(struct writer *w)
{
	if (w->early_fault != NULL && w->queue.n >= ELEMENTS_AT_ONCE)
		w->early_error = writer_commit(w, w->early_fault);
}
