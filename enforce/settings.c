#include "enforce/settings.h"

#include "classifier/memory.h"

void
settings_keep(struct enforce_config *kept, struct arena *kept_arena,
	      const struct enforce_config *config)
{
	size_t n = config->interface_count;
	struct arena arena = { 0 };
	struct interface_config *interfaces =
		arena_copy(&arena, config->interfaces, n * sizeof(*interfaces));

	for (size_t i = 0; i < n; i++)
		interfaces[i].pattern =
			arena_string(&arena, interfaces[i].pattern);
	*kept = *config;
	kept->interfaces = interfaces;
	kept->old_maps.n = 0;
	arena_free(kept_arena);
	*kept_arena = arena;
}

void
settings_notify(const struct enforce_config *config, enum notice notice,
		const char *format, va_list args)
{
	char message[512];

	(void)vsnprintf(message, sizeof(message), format, args);
	if (config->notify != NULL)
		config->notify(notice, message);
}
