#include "daemon/service.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "daemon/clock.h"
#include "daemon/plain.h"

#define MAPS_NAME "meters" /* as every release has stored them */

void
service_ready(const char *status)
{
	char *plain = plain_text(status);

	sd_notifyf(0, "READY=1\nSTATUS=%s", plain);
	free(plain);
}

void
service_reloading(void)
{
	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64,
		   clock_monotonic_us());
}

void
service_stopping(void)
{
	sd_notify(0, "STOPPING=1");
}

struct bpf_maps
service_take_maps(void)
{
	char **names = NULL;
	int count = sd_listen_fds_with_names(1, &names);
	struct bpf_maps maps = { 0 };

	for (int i = 0; i < count; i++) {
		if (strcmp(names[i], MAPS_NAME) == 0 && maps.n < BPF_MAPS_MAX)
			maps.at[maps.n++] = SD_LISTEN_FDS_START + i;
		free(names[i]);
	}
	free((void *)names);
	return maps;
}

/* A run only ever adds to its maps. */
void
service_keep_maps(struct bpf_maps maps)
{
	static size_t kept;

	if (maps.n == kept)
		return;
	sd_notify(0, "FDSTOREREMOVE=1\nFDNAME=" MAPS_NAME);
	/* A map cannot be polled. */
	sd_pid_notify_with_fds(0, 0, "FDSTORE=1\nFDPOLL=0\nFDNAME=" MAPS_NAME,
			       maps.at, (unsigned)maps.n);
	kept = maps.n;
}
