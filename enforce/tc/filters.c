/*
 * Attaching the eBPF programs. They go on the egress side of a clsact qdisc,
 * which other programs may share. A filter's name records what a later run has
 * to know: which maps it uses, and whether the clsact is ours to delete.
 */
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/tc_act/tc_mirred.h>
#include <stdlib.h>
#include <string.h>

#include "enforce/tc/state.h"

#define EGRESS TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_EGRESS)
#define INGRESS TC_H_MAKE(TC_H_CLSACT, TC_H_MIN_INGRESS)

/* Early, as a filter that accepts a packet hides it from those that follow. */
#define FIRST_PREFERENCE 3
#define NAME_PREFIX "qosd:map="
#define NAME_SUFFIX ":clsact"
#define NAME_SIZE 112

enum role {
	ROLE_METER,
	ROLE_RETRY,
	ROLE_COUNT
};

#define HANDLE_OF(role) (0xd100U + (role))

struct filter {
	uint32_t preference; /* 0: there is none */
	char name[NAME_SIZE];
	uint32_t program_id, flags;
	uint8_t tag[BPF_TAG_SIZE];
	uint32_t target; /* the interface that its action redirects to; or 0 */
};

/* A place for filters, and those that it has. */
struct block {
	struct rtnetlink *rtnetlink;
	unsigned index;
	uint32_t parent;
	struct filter ours[ROLE_COUNT];
	struct ids preferences;
	uint32_t preference; /* the one that ours have, or the first free one */
	size_t foreign;
	uint32_t first_foreign; /* its preference */
};

static uint32_t
parse_target(const struct nlattr *options)
{
	struct nlattr *action =
		attribute_nested(attribute_nested(options, TCA_BPF_ACT), 1);
	struct tc_mirred mirred;

	attribute_copy(
		&mirred, sizeof(mirred),
		attribute_nested(attribute_nested(action, TCA_ACT_OPTIONS),
				 TCA_MIRRED_PARMS));
	return mirred.eaction == TCA_INGRESS_REDIR ? mirred.ifindex : 0;
}

static void
read_filter(struct nlmsghdr *message, void *context)
{
	struct block *block = context;
	const struct tcmsg *header = nlmsg_data(message);
	struct nlattr *options = answer_attribute(message, TCA_OPTIONS);
	uint32_t role = header->tcm_handle - HANDLE_OF(0);
	struct filter *filter;

	ids_claim(&block->preferences, header->tcm_info >> 16);
	if (role >= ROLE_COUNT || !answer_kind_is(message, "bpf") ||
	    attribute_u32(answer_attribute(message, TCA_CHAIN)) != 0) {
		/* Each preference is also listed by itself, with no handle. */
		if (header->tcm_handle != 0 &&
		    (block->foreign++ == 0 ||
		     header->tcm_info >> 16 < block->first_foreign))
			block->first_foreign = header->tcm_info >> 16;
		return;
	}
	filter = &block->ours[role];
	filter->preference = header->tcm_info >> 16;
	attribute_copy(filter->name, sizeof(filter->name) - 1,
		       attribute_nested(options, TCA_BPF_NAME));
	attribute_copy(filter->tag, sizeof(filter->tag),
		       attribute_nested(options, TCA_BPF_TAG));
	filter->program_id =
		attribute_u32(attribute_nested(options, TCA_BPF_ID));
	filter->flags = attribute_u32(attribute_nested(options, TCA_BPF_FLAGS));
	filter->target = parse_target(options);
}

static struct tcmsg
filter_header(const struct block *block, enum role role, uint32_t preference)
{
	return (struct tcmsg){ .tcm_ifindex = (int)block->index,
			       .tcm_parent = block->parent,
			       .tcm_handle = HANDLE_OF(role),
			       .tcm_info =
				       preference << 16 | htons(ETH_P_ALL) };
}

static uint32_t
choose_preference(const struct block *block)
{
	uint32_t preference = FIRST_PREFERENCE;

	for (enum role role = 0; role < ROLE_COUNT; role++)
		if (block->ours[role].preference != 0)
			return block->ours[role].preference;
	while (ids_has(&block->preferences, preference))
		preference++;
	return preference;
}

static int
read_block(struct tc *tc, unsigned index, uint32_t parent, struct block *block)
{
	const struct tcmsg header = { .tcm_ifindex = (int)index,
				      .tcm_parent = parent };
	int error;

	*block = (struct block){ &tc->rtnetlink, index, .parent = parent };
	error = request_ask(
		block->rtnetlink,
		request_tc(RTM_GETTFILTER, NLM_F_DUMP, header, NULL),
		read_filter, block);
	block->preference = choose_preference(block);
	ids_free(&block->preferences);
	return error;
}

static void
put_redirection(struct nl_msg *request, uint32_t target)
{
	const struct tc_mirred mirred = { .action = TC_ACT_STOLEN,
					  .eaction = TCA_INGRESS_REDIR,
					  .ifindex = target };
	struct nlattr *actions = nla_nest_start(request, TCA_BPF_ACT);
	struct nlattr *first = nla_nest_start(request, 1);
	struct nlattr *options;

	nla_put_string(request, TCA_ACT_KIND, "mirred");
	options = nla_nest_start(request, TCA_ACT_OPTIONS | NLA_F_NESTED);
	nla_put(request, TCA_MIRRED_PARMS, sizeof(mirred), &mirred);
	nla_nest_end(request, options);
	nla_nest_end(request, first);
	nla_nest_end(request, actions);
}

/* It takes the place of one with the same preference, in one step. */
static int
write_filter(const struct block *block, enum role role,
	     const struct filter *filter, int program)
{
	struct nl_msg *request = request_tc(
		RTM_NEWTFILTER, NLM_F_CREATE | NLM_F_REPLACE,
		filter_header(block, role, filter->preference), "bpf");
	struct nlattr *options = nla_nest_start(request, TCA_OPTIONS);

	nla_put_u32(request, TCA_BPF_FD, (uint32_t)program);
	nla_put_string(request, TCA_BPF_NAME, filter->name);
	nla_put_u32(request, TCA_BPF_FLAGS, filter->flags);
	nla_put_u32(request, TCA_BPF_FLAGS_GEN, TCA_CLS_FLAGS_SKIP_HW);
	/* A program that picks a class gives only the minor. */
	if (block->parent != EGRESS)
		nla_put_u32(request, TCA_BPF_CLASSID, block->parent);
	if (filter->target != 0)
		put_redirection(request, filter->target);
	nla_nest_end(request, options);
	return request_tell(block->rtnetlink, request);
}

static int
delete_filter(const struct block *block, enum role role)
{
	uint32_t preference = block->ours[role].preference;

	if (preference == 0)
		return 0;
	return request_tell(block->rtnetlink,
			    request_tc(RTM_DELTFILTER, 0,
				       filter_header(block, role, preference),
				       "bpf"));
}

/* An earlier run's program will do if it is the same, with the same maps. */
static bool
is_right(const struct filter *seen, const struct filter *wanted,
	 const struct loaded_program *program, bool must_be_this_runs)
{
	return strcmp(seen->name, wanted->name) == 0 &&
	       seen->flags == wanted->flags && seen->target == wanted->target &&
	       memcmp(seen->tag, program->tag, sizeof(seen->tag)) == 0 &&
	       (!must_be_this_runs || seen->program_id == program->id);
}

/* qosd:map=27,28:clsact */
static void
name_filter(char name[NAME_SIZE], const struct datapath *datapath,
	    bool owns_clsact)
{
	const char *before = NAME_PREFIX;
	size_t n = 0;

	for (size_t i = 0; i < BPF_MAPS_MAX; i++) {
		if (datapath->maps[i].id == 0)
			continue;
		n += (size_t)snprintf(name + n, NAME_SIZE - n, "%s%u", before,
				      datapath->maps[i].id);
		before = ",";
	}
	snprintf(name + n, NAME_SIZE - n, "%s", owns_clsact ? NAME_SUFFIX : "");
}

static int
want_filter(struct tc *tc, struct device *device, const struct block *block,
	    enum datapath_program which, uint32_t target)
{
	const struct loaded_program *program = &tc->datapath.programs[which];
	enum role role = which == DATAPATH_RETRY ? ROLE_RETRY : ROLE_METER;
	const struct filter *seen = &block->ours[role];
	struct filter wanted = {
		.preference = seen->preference != 0 ? seen->preference
						    : block->preference,
		.flags = role == ROLE_METER ? TCA_BPF_FLAG_ACT_DIRECT : 0,
		.target = target,
	};

	name_filter(wanted.name, &tc->datapath, device->owns_clsact);
	if (is_right(seen, &wanted, program, which == DATAPATH_ROOT))
		return 0;
	ports_note_repair(device->port, "a filter on %s", device_name(device));
	return write_filter(block, role, &wanted, program->fd);
}

static int
tell_clsact(struct tc *tc, unsigned index, int type, int flags)
{
	const struct tcmsg header = { .tcm_ifindex = (int)index,
				      .tcm_parent = TC_H_CLSACT,
				      .tcm_handle = TC_H_MAJ(TC_H_CLSACT) };

	return request_tell(&tc->rtnetlink,
			    request_tc(type, flags, header, "clsact"));
}

static bool
says_clsact_is_ours(const struct block *block)
{
	return strstr(block->ours[ROLE_METER].name, NAME_SUFFIX) != NULL ||
	       strstr(block->ours[ROLE_RETRY].name, NAME_SUFFIX) != NULL;
}

static enum datapath_program
meter_program(const struct device *device)
{
	if (device->direction == DIRECTION_IN)
		return device->htb.ethernet ? DATAPATH_IN : DATAPATH_IN_RAW;
	return device->htb.ethernet ? DATAPATH_OUT : DATAPATH_OUT_RAW;
}

static int
sync_clsact(struct tc *tc, struct device *device, uint32_t ifb)
{
	struct block block;
	int error = 0;

	if (device->clsact == CLSACT_NONE) {
		error = tell_clsact(tc, device->htb.index, RTM_NEWQDISC,
				    NLM_F_CREATE | NLM_F_EXCL);
		device->owns_clsact = error == 0;
	}
	if (error == 0)
		error = read_block(tc, device->htb.index, EGRESS, &block);
	if (error != 0)
		return error;
	device->owns_clsact |= says_clsact_is_ours(&block);
	device->bypassed =
		block.foreign > 0 && block.first_foreign <= block.preference;
	error = want_filter(tc, device, &block, meter_program(device), 0);
	if (error != 0 || device->direction == DIRECTION_IN)
		return error;
	return ifb != 0 ? want_filter(tc, device, &block, DATAPATH_RETRY, ifb)
			: delete_filter(&block, ROLE_RETRY);
}

static int
sync_root(struct tc *tc, struct device *device, uint32_t ifb)
{
	struct block block;
	int error = -bpf_map_update_elem(tc->datapath.ifbs, &device->htb.index,
					 &ifb, BPF_ANY);

	device->owns_clsact = false;
	/* HTB asks its filters only when the priority names no class. */
	device->bypassed = true;
	if (error == 0)
		error = read_block(tc, device->htb.index, device->htb.handle,
				   &block);
	return error != 0 ? error
			  : want_filter(tc, device, &block, DATAPATH_ROOT, 0);
}

/* When the clsact's place has come free, it takes over from the root. */
static int
clear_root(struct tc *tc, const struct device *device)
{
	struct block block;
	int error =
		read_block(tc, device->htb.index, device->htb.handle, &block);

	return error != 0 ? error : delete_filter(&block, ROLE_METER);
}

int
filters_sync(struct tc *tc, struct device *device)
{
	uint32_t ifb = device->port->devices[DIRECTION_IN].htb.index;
	int error;

	if (!tc->features.bpf) {
		device->filter_problem = "eBPF is not available";
		return 0;
	}
	if (device->clsact != CLSACT_TAKEN) {
		error = sync_clsact(tc, device, ifb);
		if (error == 0 && device->clsact == CLSACT_NONE)
			error = clear_root(tc, device);
	} else if (device->direction == DIRECTION_OUT && device->htb.ethernet &&
		   device->tree_problem == NULL) {
		error = sync_root(tc, device, ifb);
	} else {
		device->filter_problem =
			"someone else's ingress qdisc leaves no "
			"place for a filter";
		return 0;
	}
	device->filter_problem = error != 0 && error != ENODEV
					 ? "the kernel refused its filters"
					 : NULL;
	return error;
}

int
filters_remove(struct tc *tc, unsigned index)
{
	struct block egress, ingress;
	int error = read_block(tc, index, EGRESS, &egress);

	for (enum role role = 0; role < ROLE_COUNT && error == 0; role++)
		error = delete_filter(&egress, role);
	if (error != 0 || !says_clsact_is_ours(&egress))
		return error;
	error = read_block(tc, index, INGRESS, &ingress);
	if (error != 0 || egress.foreign + ingress.foreign > 0)
		return error;
	return tell_clsact(tc, index, RTM_DELQDISC, 0);
}

struct bpf_maps
filters_open_maps(struct tc *tc, const struct device *device)
{
	struct bpf_maps maps = { 0 };
	struct block block;
	char *at = block.ours[ROLE_METER].name;

	if (read_block(tc, device->htb.index, EGRESS, &block) != 0 ||
	    strncmp(at, NAME_PREFIX, strlen(NAME_PREFIX)) != 0)
		return maps;
	at += strlen(NAME_PREFIX);
	do {
		int fd = bpf_map_get_fd_by_id((uint32_t)strtoul(at, &at, 10));

		if (fd >= 0)
			maps.at[maps.n++] = fd;
	} while (*at++ == ',' && maps.n < BPF_MAPS_MAX);
	return maps;
}
