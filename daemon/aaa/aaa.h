/*
 * The Diameter applications: rules that a server pushes or that we ask for, and
 * all that keeps such a session alive or ends it.
 */
#ifndef DAEMON_AAA_AAA_H
#define DAEMON_AAA_AAA_H

#include "diameter-io/peer/status.h"

/*
 * Call once the stored sessions are restored, with or without peers. The
 * settings have passed node_config_check(), and are copied.
 */
bool aaa_start(const struct node_config *, struct fault *);
/* Unchanged peers stay connected. On failure nothing has changed. */
bool aaa_configure(const struct node_config *, struct fault *);
/* Takes leave of the peers; the event loop calls `stopped` within a second. */
void aaa_stop(void (*stopped)(void));
/* After sessions_drain() and control_close(). Harmless if never started. */
void aaa_free(void);

/* A sessions_bill_fn, which needs no aaa_start(). */
bool aaa_bills(struct bytes state);

size_t aaa_peer_count(void);
struct peer_status aaa_peer_status(size_t index);

#endif
