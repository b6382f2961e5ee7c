/* What qosd tells systemd. Without it, none of this does anything. */
#ifndef DAEMON_SERVICE_H
#define DAEMON_SERVICE_H

#include "enforce/types.h"

void service_ready(const char *status);
void service_reloading(void);
void service_stopping(void);

/*
 * Without CAP_SYS_ADMIN a map cannot be opened again, so systemd holds the
 * descriptors from one run to the next.
 */
struct bpf_maps service_take_maps(void);
void service_keep_maps(struct bpf_maps);

#endif
