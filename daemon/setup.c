#include "daemon/setup.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/aaa/aaa.h"
#include "daemon/clock.h"
#include "daemon/control/control.h"
#include "daemon/kernel.h"
#include "daemon/local.h"
#include "daemon/lock.h"
#include "daemon/log.h"
#include "daemon/report/http.h"
#include "daemon/report/report.h"
#include "daemon/rulesdir.h"
#include "daemon/service.h"
#include "daemon/session/manage.h"

/* A start or reload, while its sessions are being made. */
static struct {
	bool under_way;
	struct call *call;    /* of qosctl reload; or NULL */
	struct fault refusal; /* its result is 0 without one */
} loading;

static bool signal_waits, stopping;
static const char *config_path;
static struct config *config;
static struct setup_history history;
static struct fault problem;

static bool
configure_control(const struct config *next, struct fault *fault)
{
	return control_listen(next->control_socket, next->control_group.id,
			      fault) ||
	       config_blame(next, "qosd", "control-socket", fault);
}

static bool
configure_http(const struct config *next, struct fault *fault)
{
	return http_listen(&next->metrics, fault) ||
	       config_blame(next, "qosd", "metrics", fault);
}

static bool
configure_aaa(const struct config *next, struct fault *fault)
{
	return aaa_configure(&next->node, fault) ||
	       config_blame(next, "diameter", "listen", fault);
}

static bool
configure_kernel(const struct config *next, struct fault *fault)
{
	clock_set_zone(next->timezone);
	if (kernel_configure(next, fault))
		return true;
	clock_set_zone(config->timezone);
	return config_blame(next, "qosd", "interfaces", fault);
}

/* Each is all or nothing. Undoing the later ones would be felt more. */
static bool (*const stages[])(const struct config *, struct fault *) = {
	configure_control,
	configure_http,
	configure_aaa,
	configure_kernel,
};

static bool
switch_to(const struct config *next, struct fault *fault)
{
	struct fault undoing;
	size_t done = 0;

	if (strcmp(next->state_dir, config->state_dir) != 0) {
		ini_refuse(fault, "state-dir changes only with a restart");
		return config_blame(next, "qosd", "state-dir", fault);
	}
	if (!sessions_allow(next, fault))
		return false;
	while (done < COUNT_OF(stages) && stages[done](next, fault))
		done++;
	if (done == COUNT_OF(stages))
		return true;
	while (done-- > 0)
		if (!stages[done](config, &undoing))
			log_line(LOG_ERR, "cannot go back: %s",
				 undoing.message);
	return false;
}

static void
conclude(struct call *call, const struct fault *fault)
{
	history.problem = NULL;
	if (fault != NULL) {
		problem = *fault;
		history.problem = problem.message;
		log_line(LOG_ERR, "%s", problem.message);
	}
	if (call != NULL && fault != NULL)
		control_refuse(call, "%s", fault->message);
	else if (call != NULL)
		control_reply(call, NULL);
	if (!stopping)
		service_ready(fault != NULL ? fault->message : "Enforcing");
}

static void
on_loaded(void *context, struct session *none, const struct fault *fault)
{
	(void)context;
	(void)none;
	log_line(LOG_NOTICE, "%s; sessions: %zu",
		 history.reloads > 0 ? "reloaded" : "ready", sessions_count());
	conclude(loading.call,
		 loading.refusal.result != 0 ? &loading.refusal : fault);
	loading.refusal.result = 0;
	loading.under_way = false;
}

static void
load_files(struct rulesdir *files, struct call *call)
{
	loading.under_way = true;
	loading.call = call;
	rulesdir_apply(files, on_loaded, NULL);
}

static void
reload(struct call *call)
{
	struct fault fault;
	struct config *next;
	struct rulesdir *files;

	service_reloading();
	next = config_read(config_path, &fault);
	files = next != NULL ? rulesdir_read(next, &fault) : NULL;
	if (files == NULL || !switch_to(next, &fault)) {
		rulesdir_free(files);
		config_free(next);
		history.failed_reloads++;
		ini_refuse(&fault, "%s; not reloaded, nothing has changed",
			   fault.message);
		conclude(call, &fault);
		return;
	}
	sessions_configure(next, &loading.refusal);
	log_set_level(next->log_level);
	config_free(config);
	config = next;
	history.reloads++;
	load_files(files, call);
}

/* A reload could not see the sessions that an earlier one has yet to make. */
static void
reload_in_turn(void *call, struct session *none, const struct fault *no_fault)
{
	(void)none;
	(void)no_fault;
	if (loading.under_way) {
		sessions_after_queued(reload_in_turn, call);
		return;
	}
	if (call == NULL)
		signal_waits = false;
	if (!stopping)
		reload(call);
	else if (call != NULL)
		control_refuse(call, "qosd is stopping");
}

static void
on_reload_call(struct call *call, const json_t *request)
{
	(void)request;
	reload_in_turn(call, NULL, NULL);
}

void
setup_reload(void)
{
	if (signal_waits)
		return;
	signal_waits = true;
	reload_in_turn(NULL, NULL, NULL);
}

bool
setup_check(const char *path, FILE *to, struct fault *fault)
{
	struct config *read = config_read(path, fault);
	struct rulesdir *files = read ? rulesdir_read(read, fault) : NULL;
	bool ok = files != NULL;

	if (ok && to != NULL)
		config_print(read, to);
	rulesdir_free(files);
	config_free(read);
	return ok;
}

/* Clients wait in the sockets' backlogs until the event loop runs. */
static bool
start_modules(struct fault *fault)
{
	log_set_level(config->log_level);
	clock_set_zone(config->timezone);
	local_register();
	report_register();
	control_register("reload", CONTROL_WRITES, on_reload_call);
	return lock_take(config->state_dir, fault) &&
	       configure_control(config, fault) &&
	       configure_http(config, fault) &&
	       sessions_open(config, aaa_bills, fault) &&
	       (aaa_start(&config->node, fault) ||
		config_blame(config, "diameter", "listen", fault));
}

bool
setup_start(const char *path, struct fault *fault)
{
	struct rulesdir *files;

	history.started = clock_now();
	config_path = path;
	config = config_read(path, fault);
	files = config != NULL ? rulesdir_read(config, fault) : NULL;
	if (files == NULL || !start_modules(fault)) {
		rulesdir_free(files);
		return false;
	}
	load_files(files, NULL);
	sessions_drain();
	/* Adoption held a copy of all that is in the kernel. */
	malloc_trim(0);
	return true;
}

void
setup_take_leave(void (*done)(void))
{
	if (stopping)
		return;
	stopping = true;
	log_line(LOG_NOTICE, "stopping; the rules stay in force");
	service_stopping();
	aaa_stop(done);
}

void
setup_stop(void)
{
	sessions_drain();
	control_close();
	sessions_drain();
	http_close();
	aaa_free();
	sessions_close();
	config_free(config);
	config = NULL;
}

const struct setup_history *
setup_history(void)
{
	return &history;
}
