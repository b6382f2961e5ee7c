/* What the kernel has counted for a slot, a rule or a session. */
#include <net/ethernet.h>

#include "enforce/state.h"

int
reading_of_slot(struct enforce *e, const struct group *group,
		const struct slot *slot, struct count *count)
{
	struct element element = slot_element(group, slot);

	if (slot->map == NULL)
		return tally_read(e->tc, element.priority, count);
	return element_read_count(&e->channel, slot->map, &element, count);
}

/* At egress nftables counts the link's header too. */
struct count
reading_in_ip_bytes(const struct enforce *e, const struct policy *policy,
		    enum direction direction, struct count count)
{
	size_t n;
	const struct port *ports = tc_ports(e->tc, &n);

	for (size_t i = 0; i < n && direction == DIRECTION_OUT; i++) {
		if (ports[i].ethernet &&
		    (policy->scope == NULL ||
		     strcmp(policy->scope->port, ports[i].name) == 0)) {
			count.bytes -= count.packets * ETHER_HDR_LEN;
			break;
		}
	}
	return count;
}

bool
reading_add_losses(struct enforce *e, const struct lane *lane,
		   struct count *lost, struct fault *fault)
{
	struct lane_counters c = { 0 };

	if (lane != NULL && !lane_read(e->tc, lane, &c, fault))
		return false;
	count_add(lost, c.meter_drops);
	count_add(lost, lane_queue_losses(&c));
	return true;
}

/* Adds up a strand's slots or, for NULL, all that pass packets one way. */
static bool
sum_slots(struct enforce *e, const struct policy *policy,
	  const struct strand *strand, enum direction direction,
	  struct count *sum, struct fault *fault)
{
	struct count total =
		strand != NULL ? strand->base : (struct count){ 0 };

	EACH(group, policy->groups) {
		for (size_t i = 0; i < group_slot_count(*group); i++) {
			struct slot slot = group_slot(e, *group, i);
			struct count count;
			int error;

			if (strand != NULL
				    ? slot.strand != strand
				    : slot.direction != direction || slot.drops)
				continue;
			error = reading_of_slot(e, *group, &slot, &count);
			if (error != 0)
				return fault_system(
					fault, error,
					"cannot read a counter in %s",
					slot.map ? slot.map->name
						 : "an eBPF map");
			count_add(&total, count);
		}
	}
	*sum = reading_in_ip_bytes(e, policy, direction, total);
	return true;
}

bool
enforced_read_rule(struct enforce *e, const struct enforced *session,
		   size_t rule, enum direction direction,
		   struct rule_counters *counters, struct fault *fault)
{
	struct policy *policy = session->policy;
	const struct strand *strand;

	*counters = (struct rule_counters){ 0 };
	if (policy == NULL || (rule != RULE_NONE && rule >= policy->rule_count))
		return true;
	strand = policy_strand(policy, rule, direction);
	return sum_slots(e, policy, strand, direction, &counters->matched,
			 fault) &&
	       (strand->lane == NULL ||
		lane_read(e->tc, strand->lane, &counters->lane, fault));
}

bool
enforced_read_usage(struct enforce *e, const struct enforced *session,
		    struct count usage[DIRECTION_COUNT], struct fault *fault)
{
	struct policy *policy = session->policy;

	for (enum direction d = 0; d < DIRECTION_COUNT; d++) {
		struct count passed = { 0 }, lost = { 0 };

		/* Losses first: read later, they could exceed what had been
		 * counted. */
		for (size_t i = 0; policy != NULL && i < policy->rule_count;
		     i++)
			if (!reading_add_losses(
				    e, policy_strand(policy, i, d)->lane, &lost,
				    fault))
				return false;
		if (policy != NULL &&
		    !sum_slots(e, policy, NULL, d, &passed, fault))
			return false;
		usage[d] = session->usage[d];
		count_add(&usage[d], passed);
		count_subtract(&usage[d], lost);
		if ((int64_t)usage[d].bytes < 0 ||
		    (int64_t)usage[d].packets < 0)
			usage[d] = (struct count){ 0 };
	}
	return true;
}
