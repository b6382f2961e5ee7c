/* Opening, configuring and closing. */
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>
#include <utlist.h>

#include "enforce/settings.h"
#include "enforce/state.h"

void
enforce_notify(const struct enforce *e, enum notice notice, const char *format,
	       ...)
{
	va_list args;

	va_start(args, format);
	settings_notify(&e->config, notice, format, args);
	va_end(args);
}

struct enforce *
enforce_new(const struct enforce_config *config)
{
	struct enforce *e = mem_alloc(1, sizeof(*e));

	settings_keep(&e->config, &e->config_arena, config);
	e->events = -1;
	e->next_edge = INSTANT_NEVER;
	e->absent = true;
	return e;
}

static bool
join_events(struct enforce *e, struct fault *fault)
{
	const int sources[] = { mnl_socket_get_fd(e->monitor.socket),
				tc_event_fd(e->tc) };
	struct epoll_event readable = { .events = EPOLLIN };

	e->events = epoll_create1(EPOLL_CLOEXEC);
	for (size_t i = 0; i < COUNT_OF(sources); i++)
		if (e->events < 0 || epoll_ctl(e->events, EPOLL_CTL_ADD,
					       sources[i], &readable) < 0)
			return fault_system(fault, errno,
					    "cannot watch the kernel");
	return true;
}

struct enforce *
enforce_open(const struct enforce_config *config, struct fault *fault)
{
	struct enforce *e = enforce_new(config);

	if (channel_open(&e->channel, fault) &&
	    monitor_open(&e->monitor, &e->channel, fault) &&
	    adoption_start(e, fault))
		e->tc = tc_open(config, fault);
	if (e->tc != NULL && join_events(e, fault))
		return e;
	enforce_close(e);
	return NULL;
}

static void
free_sessions(struct enforce *e)
{
	struct enforced *session, *next;

	sweep_forget(e);
	DL_FOREACH(e->sessions, session) {
		while (session->policy != NULL &&
		       session->policy->groups.n > 0) {
			struct group *group = session->policy->groups.at[0];

			group_leave(group);
			group_free(e, group);
		}
	}
	while (e->entries != NULL)
		entry_free(e, e->entries);
	DL_FOREACH_SAFE(e->sessions, session, next) {
		policy_free(e, session->policy);
		free(session);
	}
	sweep_forget(e);
}

void
enforce_close(struct enforce *e)
{
	if (e == NULL)
		return;
	if (e->tc != NULL)
		tc_close(e->tc);
	e->tc = NULL;
	adoption_end(e);
	transaction_settle(e);
	free_sessions(e);
	for (enum direction d = 0; d < DIRECTION_COUNT; d++)
		free(e->rule_slots[d].at);
	ids_free(&e->page_numbers);
	snapshot_free(&e->frame);
	if (e->events >= 0)
		close(e->events);
	monitor_close(&e->monitor);
	channel_close(&e->channel);
	arena_free(&e->warning_arena);
	arena_free(&e->config_arena);
	free(e);
}

static bool
apply_config(struct enforce *e, const struct enforce_config *config,
	     instant_t now, struct fault *fault)
{
	e->links_changed = true;
	return tc_configure(e->tc, config, fault) &&
	       enforce_repair(e, false, now, fault);
}

bool
enforce_configure(struct enforce *e, const struct enforce_config *config,
		  instant_t now, struct fault *fault)
{
	struct fault again;

	if (apply_config(e, config, now, fault)) {
		settings_keep(&e->config, &e->config_arena, config);
		return true;
	}
	if (!apply_config(e, &e->config, now, &again))
		enforce_notify(e, NOTICE_WARNING,
			       "cannot restore the old settings yet: %s",
			       again.message);
	return false;
}

struct enforced *
enforced_new(struct enforce *e, void *owner)
{
	struct enforced *session = mem_alloc(1, sizeof(*session));

	session->owner = owner;
	DL_APPEND(e->sessions, session);
	return session;
}

void
enforced_free(struct enforce *e, struct enforced *session)
{
	if (session != NULL)
		DL_DELETE(e->sessions, session);
	free(session);
}

int
enforce_event_fd(const struct enforce *e)
{
	return e->events;
}

struct enforce_status
enforce_status(const struct enforce *e)
{
	struct enforce_status status = { .features = tc_features(e->tc),
					 .plans = HASH_COUNT(e->plans),
					 .warnings = e->warnings.at,
					 .warning_count = e->warnings.n };

	status.ports = tc_ports(e->tc, &status.port_count);
	return status;
}

const struct interface_config *
enforce_interface(const struct enforce *e, const char *name)
{
	return tc_interface(e->tc, name);
}

struct bpf_maps
enforce_maps(const struct enforce *e)
{
	return tc_maps(e->tc);
}
