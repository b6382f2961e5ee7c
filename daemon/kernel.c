#include "daemon/kernel.h"

#include <time.h>

#include "daemon/edge.h"
#include "daemon/log.h"
#include "daemon/loop.h"
#include "daemon/service.h"

/* An outside change comes as a burst of events: let it finish. */
#define REPAIR_DELAY_US (50 * US_PER_MS)
#define RETRY_FIRST_US (100 * US_PER_MS)
#define RETRY_LAST_US (5 * US_PER_S)
#define LULL_US (250 * US_PER_MS)

static struct enforce *enforce;
static kernel_rules_fn *load_rules;
static struct kernel_health health;
static struct fault problem;

static sd_event_source *event_source;
static struct timer sweep_timer, lull_timer, repair_timer, audit_timer;
static uint64_t audit_us, retry_us;
static bool repair_due, audit_due;

static void
on_notice(enum notice notice, const char *message)
{
	switch (notice) {
	case NOTICE_INFO:
		log_limited(LOG_INFO, "%s", message);
		break;
	case NOTICE_WARNING:
		log_limited(LOG_WARNING, "%s", message);
		break;
	case NOTICE_REPAIR:
		health.repairs++;
		health.last_repair_at = clock_now();
		(void)snprintf(health.last_repair, sizeof(health.last_repair),
			       "%s", message);
		log_limited(LOG_WARNING, "repair: %s", message);
		break;
	}
}

static void
want_repair(void)
{
	if (!repair_due)
		timer_set(&repair_timer, REPAIR_DELAY_US);
	repair_due = true;
}

/* Also learns of what enforce/ has left undone for a repair to finish. */
static void
heed_events(void)
{
	if (enforce_read_events(enforce))
		want_repair();
}

static void
after_change(void)
{
	edge_await(enforce_next_edge(enforce));
	service_keep_maps(enforce_maps(enforce));
	timer_set(&lull_timer, LULL_US);
}

static void
follow_clock(void)
{
	struct fault fault;

	/* A repair writes the windows too, and backs off when it fails. */
	if (!enforce_set_time(enforce, clock_now(), &fault))
		want_repair();
	timer_start(&sweep_timer, ENFORCE_SWEEP_DELAY_US);
	after_change();
}

static void
sweep(void)
{
	if (enforce_sweep(enforce, clock_now()))
		timer_set(&sweep_timer, ENFORCE_SWEEP_DELAY_US);
	heed_events();
}

static void
use_lull(void)
{
	if (enforce_stock_up(enforce))
		timer_set(&lull_timer, ENFORCE_SWEEP_DELAY_US);
	heed_events();
}

static void
repair(void)
{
	if (!repair_due && !audit_due && health.problem == NULL)
		return;
	repair_due = false;
	if (enforce_repair(enforce, audit_due, clock_now(), &problem)) {
		if (health.problem != NULL)
			log_line(LOG_NOTICE, "enforcement is whole again");
		health.problem = NULL;
		health.audits += audit_due;
		audit_due = false;
		retry_us = RETRY_FIRST_US;
		timer_start(&sweep_timer, ENFORCE_SWEEP_DELAY_US);
		after_change();
		return;
	}
	health.failed_repairs++;
	health.problem = problem.message;
	log_limited(LOG_ERR, "cannot repair, and will try again: %s",
		    problem.message);
	timer_set(&repair_timer, retry_us);
	retry_us = retry_us < RETRY_LAST_US / 2 ? 2 * retry_us : RETRY_LAST_US;
}

static void
audit(void)
{
	audit_due = true;
	repair();
	/* Nothing announces a new /etc/localtime. */
	tzset();
	follow_clock();
	timer_set(&audit_timer, audit_us);
}

static int
on_events(sd_event_source *source, int fd, uint32_t events, void *context)
{
	(void)source;
	(void)fd;
	(void)events;
	(void)context;
	heed_events();
	return 0;
}

void
kernel_settle(void)
{
	repair_due |= enforce_read_events(enforce);
	if (repair_due)
		repair();
}

void
kernel_confirm(void)
{
	if (enforce_confirm(enforce))
		timer_start(&sweep_timer, ENFORCE_SWEEP_DELAY_US);
	else
		heed_events();
	after_change();
}

void
kernel_recover(void)
{
	timer_start(&sweep_timer, ENFORCE_SWEEP_DELAY_US);
	/* What made the change fail may have hindered its undoing too. */
	audit_due = true;
	timer_start(&repair_timer, RETRY_FIRST_US);
	after_change();
}

bool
kernel_flush(struct fault *fault)
{
	bool ok = enforce_flush(enforce, fault);

	after_change();
	return ok;
}

static struct enforce_config
settings_of(const struct config *config)
{
	return (struct enforce_config){
		.interfaces = config->interfaces.at,
		.interface_count = config->interfaces.n,
		.reserved_classes = config->reserved_classes,
		.zone = clock_zone,
		.notify = on_notice,
		.load_rules = load_rules,
	};
}

static bool
watch_events(struct fault *fault)
{
	int error = sd_event_add_io(loop_get(), &event_source,
				    enforce_event_fd(enforce), EPOLLIN,
				    on_events, NULL);

	return error >= 0 ||
	       fault_system(fault, -error, "cannot watch the kernel");
}

bool
kernel_open(const struct config *config, kernel_rules_fn *rules_of,
	    struct fault *fault)
{
	struct enforce_config settings;

	load_rules = rules_of;
	settings = settings_of(config);
	settings.old_maps = service_take_maps();
	enforce = enforce_open(&settings, fault);
	if (enforce == NULL)
		return false;
	timer_open(&sweep_timer, sweep);
	timer_open(&lull_timer, use_lull);
	timer_open(&repair_timer, repair);
	timer_open(&audit_timer, audit);
	retry_us = RETRY_FIRST_US;
	audit_us = config->audit_ms * US_PER_MS;
	timer_set(&audit_timer, audit_us);
	return edge_open(follow_clock, fault) && watch_events(fault);
}

bool
kernel_configure(const struct config *config, struct fault *fault)
{
	struct enforce_config settings = settings_of(config);

	if (!enforce_configure(enforce, &settings, clock_now(), fault))
		return false;
	audit_us = config->audit_ms * US_PER_MS;
	timer_set(&audit_timer, audit_us);
	follow_clock();
	return true;
}

void
kernel_close(void)
{
	edge_close();
	timer_close(&audit_timer);
	timer_close(&repair_timer);
	timer_close(&lull_timer);
	timer_close(&sweep_timer);
	event_source = sd_event_source_disable_unref(event_source);
	enforce_close(enforce);
	enforce = NULL;
}

struct enforce *
kernel_enforce(void)
{
	return enforce;
}

const struct kernel_health *
kernel_health(void)
{
	return &health;
}

bool
kernel_holds_all(void)
{
	struct enforce_status status = enforce_status(enforce);

	for (size_t i = 0; i < status.port_count; i++)
		if (status.ports[i].problem != NULL)
			return false;
	return health.problem == NULL;
}
