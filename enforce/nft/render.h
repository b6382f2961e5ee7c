/* A plan as nftables chains. */
#ifndef ENFORCE_NFT_RENDER_H
#define ENFORCE_NFT_RENDER_H

#include "classifier/plan/plan.h"
#include "enforce/nft/names.h"

/*
 * Adds one page's chains and sets to an empty program, leaving out the rules
 * whose windows are closed at `now`; with INSTANT_ALWAYS, none. Only the lines
 * of timed chains depend on the time. Fails if the plan is past our limits.
 */
bool render_plan(struct program *, const struct plan *,
		 const struct page_form *, instant_t now, zone_fn *,
		 struct fault *);

/* The chain that a page's packets enter by. */
const char *render_entry_name(struct arena *, const struct plan *,
			      unsigned page, enum direction, enum view);

#endif
