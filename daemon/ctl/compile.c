/* qosctl compile: prints the nft and tc objects that a rule file becomes. */
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/clock.h"
#include "daemon/ctl/offline.h"
#include "diameter-io/text/values.h"
#include "enforce/enforce.h"

#define DEFAULT_INTERFACE "eth1"
#define DEFAULT_LINK_RATE 1250000000 /* bytes a second */

struct listing {
	char *nft, *tc;
	size_t nft_size, tc_size;
};

/* The name goes into both listings as it is. */
static bool
is_interface_name(const char *name)
{
	static const char allowed[] = "abcdefghijklmnopqrstuvwxyz0123456789"
				      "ABCDEFGHIJKLMNOPQRSTUVWXYZ._-";

	return name != NULL && name[0] != '\0' && strlen(name) < IF_NAMESIZE &&
	       name[strspn(name, allowed)] == '\0';
}

static bool
choose_interface(const struct ctl *ctl, const struct offline *offline,
		 struct interface_config *chosen, struct fault *fault)
{
	const char *name = ctl_option(ctl, "interface");
	const char *rate = ctl_option(ctl, "rate");
	const struct config *config = offline->config;

	if (name != NULL && !is_interface_name(name)) {
		value_refuse(fault, name, "is not an interface's name");
		return false;
	}
	if (name == NULL && is_interface_name(offline->grant.port_id))
		name = offline->grant.port_id;
	for (size_t i = 0; config != NULL && i < config->interfaces.n; i++) {
		const struct interface_config *entry =
			&config->interfaces.at[i];

		if (name == NULL && is_interface_name(entry->pattern))
			name = entry->pattern;
		if (name != NULL && fnmatch(entry->pattern, name, 0) == 0) {
			chosen->rate = entry->rate;
			break;
		}
	}
	chosen->pattern = name != NULL ? name : DEFAULT_INTERFACE;
	return rate == NULL || value_rate(rate, &chosen->rate, fault);
}

static bool
has_guarantee(const struct ruleset *set)
{
	EACH(rule, set->rules)
		if (rule->treatment.queues[0].guarantee.bytes_per_s != 0)
			return true;
	return false;
}

/* Fills in what only a running daemon would know, and says so. */
static void
assume_the_rest(struct enforce_change *change,
		struct interface_config *interface, FILE *nft, FILE *tc)
{
	static const struct prefix stand_in = {
		{ FAMILY_IPV4, { 192, 0, 2, 1 } }, 32
	};
	char text[VALUE_TEXT_SIZE];

	if (change->bindings.n == 0) {
		change->bindings = (struct bindings){ &stand_in, 1 };
		(void)fprintf(nft,
			      "# The file names no subscriber: %s stands in "
			      "for one.\n",
			      prefix_format(&stand_in, text));
	}
	if (interface->rate.bytes_per_s == 0 && has_guarantee(change->rules)) {
		interface->rate.bytes_per_s = DEFAULT_LINK_RATE;
		(void)fprintf(tc,
			      "# Guarantees need the link's rate: %s stands in "
			      "for --rate.\n",
			      format_rate(DEFAULT_LINK_RATE, text));
	}
}

static bool
compile(struct grant *grant, struct interface_config *interface, instant_t now,
	struct listing *listing, struct fault *fault)
{
	struct enforce_config config = { .interfaces = interface,
					 .interface_count = 1,
					 .zone = clock_zone };
	struct enforce_change change = { .rules = grant->rules,
					 .bindings = offline_bindings(grant) };
	FILE *nft, *tc;
	bool ok;

	if (grant->rules == NULL)
		return fault_set(fault, RESULT_MISSING_AVP, NULL,
				 "the file states no rules");
	if (grant->port_id != NULL &&
	    strcmp(grant->port_id, interface->pattern) == 0)
		change.port = grant->port_id;
	nft = mem_stream(&listing->nft, &listing->nft_size);
	tc = mem_stream(&listing->tc, &listing->tc_size);
	assume_the_rest(&change, interface, nft, tc);
	ok = enforce_compile(&config, &change, now, nft, tc, fault);
	(void)fclose(nft);
	(void)fclose(tc);
	return ok;
}

/* One text that nft takes whole. */
static void
print_both(const struct listing *listing)
{
	(void)fputs(listing->nft, stdout);
	if (listing->tc_size > 0)
		(void)puts("\n# For tc -batch; --tc prints these lines alone.");
	for (const char *line = listing->tc; *line != '\0';) {
		size_t length = strcspn(line, "\n");

		(void)printf("%s%.*s\n", *line == '#' ? "" : "# ", (int)length,
			     line);
		line += length + (line[length] == '\n');
	}
}

static void
print_listing(const struct ctl *ctl, const struct listing *listing)
{
	if (ctl->json) {
		json_t *both = json_pack("{s:s, s:s}", "nft", listing->nft,
					 "tc", listing->tc);

		ctl_print_json(both);
		json_decref(both);
	} else if (ctl_option(ctl, "nft") != NULL) {
		(void)fputs(listing->nft, stdout);
	} else if (ctl_option(ctl, "tc") != NULL) {
		(void)fputs(listing->tc, stdout);
	} else {
		print_both(listing);
	}
}

static enum ctl_status
run(const struct ctl *ctl)
{
	struct interface_config interface = { 0 };
	struct listing listing = { 0 };
	enum ctl_status status = CTL_DONE;
	struct offline offline;
	struct fault fault;
	instant_t now;

	if (ctl_option(ctl, "nft") != NULL && ctl_option(ctl, "tc") != NULL)
		return ctl_usage(
			ctl, "give --nft or --tc; without them it prints both");
	if (!offline_read(ctl, ctl->args[0], &offline, &fault))
		return ctl_fault(ctl, &fault);
	if (!choose_interface(ctl, &offline, &interface, &fault) ||
	    !offline_moment(ctl, &now, &fault)) {
		status = ctl_usage(ctl, "%s", fault.message);
	} else if (compile(&offline.grant, &interface, now, &listing, &fault)) {
		offline_warn_of_mappings(&offline);
		print_listing(ctl, &listing);
	} else {
		rulefile_locate(&offline.file, &fault);
		status = ctl_fault(ctl, &fault);
	}
	free(listing.nft);
	free(listing.tc);
	offline_free(&offline);
	return status;
}

static const struct ctl_option options[] = {
	{ "nft", NULL, "only the input for nft -f" },
	{ "tc", NULL, "only the input for tc -batch" },
	{ "interface", "NAME", "the port; " DEFAULT_INTERFACE " by default" },
	{ "rate", "RATE", "the port's link rate, for guarantees" },
	OPTION_AT,
	OPTION_CONFIG,
	{ 0 },
};

const struct ctl_command ctl_compile = {
	.name = "compile",
	.synopsis = "FILE",
	.summary = "print the nft and tc objects that a rule file becomes",
	.options = options,
	.min_args = 1,
	.max_args = 1,
	.run = run,
};
