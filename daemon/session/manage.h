/* The sessions as a whole: start, a new configuration, flush and stop. */
#ifndef DAEMON_SESSION_MANAGE_H
#define DAEMON_SESSION_MANAGE_H

#include "daemon/config/config.h"
#include "daemon/session/session.h"

/* Whether a session's usage is paid for, by its application's state. */
typedef bool sessions_bill_fn(struct bytes state);

/*
 * Opens the store and the kernel, and restores the sessions. A configuration
 * is not copied: it must last until the next one has been taken.
 */
bool sessions_open(const struct config *, sessions_bill_fn *, struct fault *);
/* Leaves store and kernel as they are. Also after a failure to open. */
void sessions_close(void);

/* Whether every session in force could stay so under a new configuration. */
bool sessions_allow(const struct config *, struct fault *);
/*
 * Takes one that they allow, and queues those that it reads differently. The
 * first failure among them goes to `refusal`, if its result is still 0.
 */
void sessions_configure(const struct config *, struct fault *refusal);
const struct config *sessions_config(void);
bool session_is_billed(const struct session *);

/* Calls `done` once all that is queued now has been carried out. */
void sessions_after_queued(session_done_fn *done, void *context);
/* Ends every session, then removes all of ours from the kernel. */
void sessions_flush(session_done_fn *, void *context);

#endif
