#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <stdlib.h>

#include "classifier/shadow.h"
#include "classifier/terminal.h"
#include "diameter-io/grant.h"
#include "diameter-io/notation.h"
#include "diameter-io/text/encoding.h"
#include "enforce/enforce.h"

static const struct grant_settings settings = { .dste_code = 9000,
						.mappings.assumed = true };

static int32_t
an_hour_east(int64_t seconds)
{
	(void)seconds;
	return 3600;
}

/* Both listings, or the reason that there are none; to free(). */
static char *
compiled(const struct grant *grant)
{
	static const struct prefix both[] = {
		{ { FAMILY_IPV4, { 192, 0, 2, 1 } }, 32 },
		{ { FAMILY_IPV6, { 0x20, 0x01, 0x0d, 0xb8 } }, 56 },
	};
	static const struct interface_config port = { "eth1",
						      { 125000000 },
						      false };
	struct enforce_config config = { .interfaces = &port,
					 .interface_count = 1,
					 .zone = an_hour_east };
	struct enforce_change change = { .rules = grant->rules,
					 .bindings = { both, COUNT_OF(both) } };
	struct fault fault;
	char *text;
	size_t size;
	FILE *out = mem_stream(&text, &size);

	if (grant->addresses.n > 0 || grant->mac.n > 0)
		change.bindings =
			grant->addresses.n > 0 ? grant->addresses : grant->mac;
	if (grant->rules != NULL &&
	    !enforce_compile(&config, &change, 1900000000 * INSTANT_SECOND, out,
			     out, &fault))
		(void)fputs(fault.message, out);
	(void)fclose(out);
	return text;
}

/* The same refusal, or the same objects for the kernel; to free(). */
static char *
outcome(struct bytes avps)
{
	struct builder answer = { 0 };
	struct grant grant;
	struct fault fault;
	struct avp avp;
	char *text;

	if (grant_read(avps, &settings, &grant, &fault)) {
		text = compiled(&grant);
		grant_free(&grant);
		return text;
	}
	assert(fault.result >= RESULT_UNKNOWN_AVP && fault.message[0] != '\0');
	builder_failed_avp(&answer, &fault, avps);
	avps = avp_find_data(builder_bytes(&answer), AVP_FAILED_AVP);
	assert(answer.n == 0 || (avp_next(&avps, &avp) && avps.n == 0));
	builder_free(&answer);
	return NULL;
}

static void
read_back(struct bytes avps, struct rulefile *file)
{
	struct notation_style style = { .secrets = true,
					.dste_code = settings.dste_code };
	struct fault fault;
	char *text;
	size_t size;
	FILE *out = mem_stream(&text, &size);

	notation_print(out, avps, &style);
	(void)fclose(out);
	for (size_t i = 0; i < size; i++)
		assert(text[i] == '\n' || (text[i] >= ' ' && text[i] <= '~'));
	if (!rulefile_parse("printed", text_bytes(text), file, &fault)) {
		(void)fprintf(stderr, "%s%s\n", text, fault.message);
		abort();
	}
	free(text);
}

static void
use_rules(struct bytes avps)
{
	struct builder stored = { 0 }, restated = { 0 };
	struct grant grant, again;
	struct fault fault;
	bool ok;

	grant_copy_rules(&stored, avps, &settings);
	grant_restate(&restated, avps, &settings, QOS_AUTHORIZED);
	ok = grant_read(avps, &settings, &grant, &fault) &&
	     grant_read(builder_bytes(&stored), &settings, &again, &fault);
	assert(ok && (grant.rules == NULL) == (again.rules == NULL));
	if (grant.rules != NULL) {
		assert(grant.rules->rules.n == again.rules->rules.n);
		ruleset_terminal_addresses(grant.rules);
		EACH(rule, grant.rules->rules)
			ruleset_find_shadow(grant.rules, rule, DIRECTION_IN);
	}
	grant_free(&grant);
	grant_free(&again);
	builder_free(&stored);
	builder_free(&restated);
}

void
fuzz_avps(struct bytes avps)
{
	char *first = outcome(avps), *second;
	struct rulefile file;

	read_back(avps, &file);
	if (first != NULL) {
		second = outcome(builder_bytes(&file.avps));
		assert(second != NULL && strcmp(first, second) == 0);
		free(second);
		use_rules(avps);
	}
	rulefile_free(&file);
	free(first);
}
