/* Opening, configuring and closing. */
#include <fnmatch.h>
#include <net/ethernet.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "enforce/settings.h"
#include "enforce/tc/state.h"

void
tc_notify(const struct tc *tc, enum notice notice, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	settings_notify(&tc->config, notice, format, args);
	va_end(args);
}

bool
tc_refused(struct tc *tc, const struct device *device, int error,
	   const char *what, struct fault *fault)
{
	const char *complaint = tc->rtnetlink.complaint;
	bool complained = complaint[0] != '\0';

	tc->in_doubt = true;
	return fault_system(fault, error, "cannot %s on %s%s%s%s", what,
			    device_name(device), complained ? " (" : "",
			    complaint, complained ? ")" : "");
}

bool
tc_configure(struct tc *tc, const struct enforce_config *config,
	     struct fault *fault)
{
	if (config->reserved_classes > CLASS_LAST - CLASS_FIRST)
		return fault_set(fault, RESULT_NO_RESOURCES, NULL,
				 "cannot reserve more than %u classes",
				 CLASS_LAST - CLASS_FIRST);
	settings_keep(&tc->config, &tc->config_arena, config);
	tc->in_doubt = tc->reconfigured = true;
	return true;
}

static struct tc *
tc_new(void)
{
	struct tc *tc = mem_alloc(1, sizeof(*tc));

	tc->hashed_meters = -1;
	tc->features.ifb = true;
	tenancy_start(tc);
	return tc;
}

struct tc *
tc_open(const struct enforce_config *config, struct fault *fault)
{
	struct tc *tc = tc_new();

	if (tc_configure(tc, config, fault) &&
	    rtnetlink_open(&tc->rtnetlink, fault) && events_open(tc, fault)) {
		tc->features.fq_codel = htb_probe_fq_codel(&tc->rtnetlink);
		if (survey_take(tc, fault) &&
		    adopt_survey(tc, config->old_maps, fault)) {
			ports_publish(tc);
			return tc;
		}
	}
	tc_close(tc);
	return NULL;
}

/* Its leaves are FIFOs, which every kernel accepts. */
struct tc *
tc_open_offline(const struct enforce_config *config)
{
	struct tc *tc = tc_new();

	settings_keep(&tc->config, &tc->config_arena, config);
	tc->features.bpf = true;
	for (size_t i = 0; i < config->interface_count; i++) {
		const struct interface_config *interface =
			&config->interfaces[i];
		struct managed *managed;

		if (ports_find(tc, interface->pattern) != NULL)
			continue;
		managed = ports_add(tc, interface->pattern);
		managed->medium =
			(struct medium){ interface->rate, ETHERMTU, false };
		managed->port.up = managed->port.ethernet = managed->ifb_up =
			true;
		for (enum direction d = 0; d < DIRECTION_COUNT; d++)
			managed->devices[d].htb.ethernet = true;
	}
	ports_publish(tc);
	return tc;
}

void
tc_close(struct tc *tc)
{
	lanes_free(tc);
	tenancy_free(tc);
	adopt_end(tc);
	ports_free(tc);
	datapath_close(&tc->datapath);
	nl_socket_free(tc->events);
	rtnetlink_close(&tc->rtnetlink);
	free(tc->leftovers.at);
	free(tc->stray_meters.at);
	arena_free(&tc->config_arena);
	free(tc);
}

const struct port *
tc_ports(const struct tc *tc, size_t *count)
{
	*count = tc->ports.n;
	return tc->ports.at;
}

const struct interface_config *
tc_interface(const struct tc *tc, const char *name)
{
	for (size_t i = 0; i < tc->config.interface_count; i++)
		if (fnmatch(tc->config.interfaces[i].pattern, name, 0) == 0)
			return ifb_has_our_name(name)
				       ? NULL
				       : &tc->config.interfaces[i];
	return NULL;
}

struct features
tc_features(const struct tc *tc)
{
	return tc->features;
}

struct bpf_maps
tc_maps(const struct tc *tc)
{
	return datapath_maps(&tc->datapath);
}
