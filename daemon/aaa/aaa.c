/* Joins the Diameter node to the event loop, the sessions and the log. */
#include "daemon/aaa/aaa.h"

#include "daemon/aaa/commands.h"
#include "daemon/aaa/credit.h"
#include "daemon/aaa/notice.h"
#include "daemon/aaa/pull.h"
#include "daemon/aaa/push.h"
#include "daemon/log.h"

static struct {
	struct node *node;
	sd_event_source *source;
	void (*stopped)(void);
} aaa;

static void
aaa_log(enum node_topic topic, const char *text)
{
	static struct log_limit limits[TOPIC_COUNT];

	log_within(&limits[topic], topic == TOPIC_PEER ? LOG_INFO : LOG_WARNING,
		   "%s", text);
}

static int
aaa_ready(sd_event_source *source, int fd, uint32_t events, void *unused)
{
	void (*stopped)(void) = aaa.stopped;

	(void)source;
	(void)fd;
	(void)events;
	(void)unused;
	node_run(aaa.node);
	if (stopped != NULL && node_stopped(aaa.node)) {
		aaa.stopped = NULL;
		stopped();
	}
	return 0;
}

static bool
aaa_watch_node(struct fault *fault)
{
	sd_event *loop = NULL;
	int error = sd_event_default(&loop);

	if (error >= 0)
		error = sd_event_add_io(loop, &aaa.source, node_fd(aaa.node),
					EPOLLIN, aaa_ready, NULL);
	sd_event_unref(loop);
	return error >= 0 ||
	       fault_system(fault, -error, "cannot watch the Diameter node");
}

/* Sets the timers of the sessions that an earlier run left. */
static void
aaa_resume(void)
{
	for (struct session *session = session_next(NULL); session != NULL;
	     session = session_next(session)) {
		struct dialogue *dialogue;

		if (session_source(session) != SOURCE_DIAMETER)
			continue;
		dialogue = dialogue_of(session);
		if (dialogue_is_credit(dialogue))
			credit_watch(dialogue);
		dialogue_proceed(dialogue);
	}
}

bool
aaa_start(const struct node_config *config, struct fault *fault)
{
	const struct node_hooks hooks = { .request = push_take,
					  .log = aaa_log };

	aaa.node = node_open(config, sessions_origin_state(), &hooks, fault);
	if (aaa.node == NULL)
		return false;
	if (!aaa_watch_node(fault)) {
		aaa_free();
		return false;
	}
	dialogues_open(aaa.node, pull_tick);
	sessions_set_hooks(&(struct session_hooks){
		.ended = notice_session_ended,
		.preempted = notice_session_preempted });
	aaa_commands_register(true);
	aaa_resume();
	return true;
}

bool
aaa_configure(const struct node_config *config, struct fault *fault)
{
	return node_configure(aaa.node, config, fault);
}

void
aaa_stop(void (*stopped)(void))
{
	aaa.stopped = stopped;
	node_stop(aaa.node);
}

void
aaa_free(void)
{
	if (aaa.node == NULL)
		return;
	aaa_commands_register(false);
	sessions_set_hooks(NULL);
	dialogues_close();
	aaa.source = sd_event_source_disable_unref(aaa.source);
	node_close(aaa.node);
	aaa.node = NULL;
}

bool
aaa_bills(struct bytes state)
{
	struct record record = record_decode(state);
	bool credit = record.numbers[RECORD_APPLICATION] ==
		      APPLICATION_CREDIT_CONTROL;

	record_free(&record);
	return credit;
}

size_t
aaa_peer_count(void)
{
	return aaa.node != NULL ? node_peer_count(aaa.node) : 0;
}

struct peer_status
aaa_peer_status(size_t index)
{
	return node_peer_status(aaa.node, index);
}
