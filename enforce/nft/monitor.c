#include "enforce/nft/monitor.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <stdalign.h>
#include <stddef.h>
#include <string.h>

#include "classifier/digest.h"

/* Our own commits would overflow the socket. A datagram holds only one's. */
static bool
ignore_sender(struct mnl_socket *socket, uint32_t port)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
			 offsetof(struct nlmsghdr, nlmsg_pid)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(port), 0, 1),
		BPF_STMT(BPF_RET | BPF_K, 0),
		BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
	};
	struct sock_fprog program = { COUNT_OF(code), code };

	return setsockopt(mnl_socket_get_fd(socket), SOL_SOCKET,
			  SO_ATTACH_FILTER, &program, sizeof(program)) == 0;
}

bool
monitor_open(struct monitor *monitor, const struct channel *channel,
	     struct fault *fault)
{
	*monitor = (struct monitor){ .socket = mnl_socket_open2(
					     NETLINK_NETFILTER,
					     SOCK_CLOEXEC | SOCK_NONBLOCK) };
	if (monitor->socket == NULL ||
	    !ignore_sender(monitor->socket,
			   mnl_socket_get_portid(channel->socket)) ||
	    mnl_socket_bind(monitor->socket, 1U << (NFNLGRP_NFTABLES - 1),
			    MNL_SOCKET_AUTOPID) < 0)
		return fault_system(
			fault, errno,
			"cannot listen to nftables, which takes CAP_NET_ADMIN");
	return true;
}

void
monitor_close(struct monitor *monitor)
{
	if (monitor->socket != NULL)
		mnl_socket_close(monitor->socket);
	monitor->socket = NULL;
}

static int
take_generation(const struct nlmsghdr *message, void *generation)
{
	*(uint32_t *)generation = (uint32_t)attribute_number(
		message_attribute(message, NFTA_GEN_ID));
	return MNL_CB_OK;
}

bool
damage_includes(const struct damage *damage, const char *set)
{
	uint64_t digest = digest_text(DIGEST_START, set);

	EACH(each, *damage)
		if (*each == digest)
			return true;
	return damage->everywhere;
}

static void
note_damage(struct damage *damage, const struct nlmsghdr *event, uint16_t type)
{
	const char *set =
		attribute_text(message_attribute(event, NFTA_SET_NAME));
	bool of_a_set = type >= NFT_MSG_NEWSET && type <= NFT_MSG_DELSETELEM;

	if ((type >= NFT_MSG_NEWCHAIN && type <= NFT_MSG_DELRULE) ||
	    (of_a_set && damage_includes(damage, set)))
		return;
	if (of_a_set && damage->n < DAMAGED_SETS_MAX)
		damage->at[damage->n++] = digest_text(DIGEST_START, set);
	else
		damage->everywhere = true;
}

static void
take_event(struct monitor *monitor, const struct nlmsghdr *message)
{
	uint16_t type = NFNL_MSG_TYPE(message->nlmsg_type);
	uint32_t generation;

	if (type == NFT_MSG_NEWGEN) {
		take_generation(message, &generation);
		monitor->announced +=
			(int32_t)(generation - monitor->generation) > 0;
	} else if (message_is_ours(message)) {
		monitor->ours_changed = true;
		note_damage(&monitor->damage, message, type);
	} else if (type <= NFT_MSG_DELCHAIN || type == NFT_MSG_NEWFLOWTABLE ||
		   type == NFT_MSG_DELFLOWTABLE) {
		monitor->others_changed = true;
	}
}

void
monitor_read(struct monitor *monitor)
{
	alignas(struct nlmsghdr) uint8_t events[32 * 1024];

	for (;;) {
		const struct nlmsghdr *message = (struct nlmsghdr *)events;
		int left = (int)mnl_socket_recvfrom(monitor->socket, events,
						    sizeof(events));

		if (left < 0 && errno != ENOBUFS)
			return;
		if (left < 0)
			monitor->ours_changed = monitor->others_changed =
				monitor->damage.everywhere = true;
		for (; mnl_nlmsg_ok(message, left);
		     message = mnl_nlmsg_next(message, &left))
			take_event(monitor, message);
	}
}

static uint32_t
ask_generation(struct channel *channel)
{
	uint32_t generation = 0;

	channel_question(channel, NFT_MSG_GETGEN, NFPROTO_UNSPEC, false);
	channel_ask(channel, take_generation, &generation);
	return generation;
}

/* Every change to the ruleset raises its generation by one. */
static uint32_t
known_generation(const struct monitor *monitor, const struct channel *channel)
{
	return monitor->generation + (channel->commits - monitor->commits) +
	       monitor->announced;
}

struct damage
monitor_mark(struct monitor *monitor, struct channel *channel)
{
	struct damage damage;
	uint32_t generation;

	monitor_read(monitor);
	generation = ask_generation(channel);
	damage = monitor->damage;
	damage.everywhere |= generation != known_generation(monitor, channel);
	monitor->damage = (struct damage){ 0 };
	monitor->ours_changed = false;
	monitor->generation = generation;
	monitor->commits = channel->commits;
	monitor->announced = 0;
	return damage;
}

bool
monitor_missed_any(struct monitor *monitor, struct channel *channel)
{
	monitor_read(monitor);
	return ask_generation(channel) != known_generation(monitor, channel);
}

struct search {
	const struct port *ports;
	size_t port_count;
	struct arena *arena;
	warning_list *warnings;
};

static bool
is_managed(const struct search *s, const char *device)
{
	for (size_t i = 0; i < s->port_count; i++)
		if (strcmp(s->ports[i].name, device) == 0)
			return true;
	return false;
}

static const char *
text_in(const struct nlmsghdr *message, uint16_t type)
{
	return attribute_text(message_attribute(message, type));
}

static int
take_chain(const struct nlmsghdr *message, void *context)
{
	const struct nlattr *hook = message_attribute(message, NFTA_CHAIN_HOOK);
	struct search *s = context;

	if (!message_is_ours(message) &&
	    attribute_number(nested_attribute(hook, NFTA_HOOK_HOOKNUM)) ==
		    NF_NETDEV_EGRESS)
		*LIST_ADD(s->arena, *s->warnings) =
			arena_printf(s->arena,
				     "egress chain %s of table netdev %s may "
				     "not see packets "
				     "that were shaped or metered on their way "
				     "in: they skip "
				     "the next egress hook",
				     text_in(message, NFTA_CHAIN_NAME),
				     text_in(message, NFTA_CHAIN_TABLE));
	return MNL_CB_OK;
}

static int
take_flowtable(const struct nlmsghdr *message, void *context)
{
	const struct nlattr *devices = nested_attribute(
		message_attribute(message, NFTA_FLOWTABLE_HOOK),
		NFTA_FLOWTABLE_HOOK_DEVS);
	struct search *s = context;

	for (const struct nlattr *device =
		     nested_attribute(devices, NFTA_DEVICE_NAME);
	     device != NULL; device = nested_next(devices, device))
		if (is_managed(s, attribute_text(device)))
			*LIST_ADD(s->arena, *s->warnings) = arena_printf(
				s->arena,
				"flowtable %s of table %s is on %s: the flows "
				"that it "
				"offloads are NOT subject to subscribers' IN "
				"rules",
				text_in(message, NFTA_FLOWTABLE_NAME),
				text_in(message, NFTA_FLOWTABLE_TABLE),
				attribute_text(device));
	return MNL_CB_OK;
}

void
monitor_find_conflicts(struct channel *channel, const struct port *ports,
		       size_t port_count, struct arena *arena,
		       warning_list *warnings)
{
	struct search search = { ports, port_count, arena, warnings };

	channel_question(channel, NFT_MSG_GETFLOWTABLE, NFPROTO_UNSPEC, true);
	channel_ask(channel, take_flowtable, &search);
	channel_question(channel, NFT_MSG_GETCHAIN, NFPROTO_NETDEV, true);
	channel_ask(channel, take_chain, &search);
}
