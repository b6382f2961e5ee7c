#include "enforce/tc/datapath.h"

#include <assert.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <string.h>

#define QUOTED(word) #word
#define NAME_OF(macro) QUOTED(macro)

static const _Alignas(8) unsigned char elf[] = {
#include "enforce/tc/datapath.inc"
};

static const char *const program_names[DATAPATH_PROGRAMS] = {
	[DATAPATH_IN] = "qosd_in",	 [DATAPATH_IN_RAW] = "qosd_in_raw",
	[DATAPATH_OUT] = "qosd_out",	 [DATAPATH_OUT_RAW] = "qosd_out_raw",
	[DATAPATH_RETRY] = "qosd_retry", [DATAPATH_ROOT] = "qosd_root",
	[DATAPATH_AMEND] = "qosd_amend",
};

static const char *const map_names[] = {
	NAME_OF(SEGMENT_MAP(0)),
	NAME_OF(SEGMENT_MAP(1)),
	NAME_OF(SEGMENT_MAP(2)),
	NAME_OF(SEGMENT_MAP(3)),
	NAME_OF(SEGMENT_MAP(4)),
	NAME_OF(SEGMENT_MAP(5)),
	[DATAPATH_TALLIES] = NAME_OF(TALLY_MAP),
};

static_assert(COUNT_OF(map_names) == BPF_MAPS_MAX, "one name for each map");

/* Zeros, unless `fd` is a map. */
static struct bpf_map_info
map_info(int fd)
{
	struct bpf_map_info info = { 0 };
	uint32_t size = sizeof(info);

	bpf_obj_get_info_by_fd(fd, &info, &size);
	return info;
}

int
datapath_find_map(const struct bpf_maps *maps, const char *name,
		  size_t value_size)
{
	EACH(fd, *maps) {
		struct bpf_map_info info = map_info(*fd);

		if (strcmp(info.name, name) == 0 &&
		    info.value_size == value_size)
			return *fd;
	}
	return -1;
}

static int
describe(const struct bpf_program *program, struct loaded_program *loaded)
{
	struct bpf_prog_info info = { 0 };
	uint32_t size = sizeof(info);

	loaded->fd = bpf_program__fd(program);
	if (bpf_obj_get_info_by_fd(loaded->fd, &info, &size) != 0)
		return errno;
	loaded->id = info.id;
	memcpy(loaded->tag, info.tag, sizeof(loaded->tag));
	return 0;
}

static struct bpf_map *
map_of(const struct datapath *datapath, size_t which)
{
	return bpf_object__find_map_by_name(datapath->object, map_names[which]);
}

static int
prepare_maps(struct datapath *datapath, const struct bpf_maps *old)
{
	int error = 0;

	/* Backwards: every segment below one that is reused needs its room. */
	for (size_t i = BPF_MAPS_MAX; i-- > 0 && error == 0;) {
		struct bpf_map *map = map_of(datapath, i);
		int fd = datapath_find_map(old, map_names[i],
					   bpf_map__value_size(map));

		datapath->maps[i].reused = fd >= 0;
		if (fd >= 0 && i < METER_SEGMENTS && i >= datapath->segments)
			datapath->segments = i + 1;
		if (fd >= 0)
			error = -bpf_map__reuse_fd(map, fd);
		else if (i < datapath->segments)
			error = -bpf_map__set_max_entries(
				map, SEGMENT_END(i) - SEGMENT_START(i));
	}
	return error;
}

static int
load(struct datapath *datapath, const struct bpf_maps *old)
{
	struct bpf_object *object = datapath->object;
	int error = prepare_maps(datapath, old);

	if (error == 0)
		error = -bpf_object__load(object);
	for (size_t i = 0; i < DATAPATH_PROGRAMS && error == 0; i++)
		error = describe(bpf_object__find_program_by_name(
					 object, program_names[i]),
				 &datapath->programs[i]);
	for (size_t i = 0; i < BPF_MAPS_MAX && error == 0; i++) {
		struct loaded_map *map = &datapath->maps[i];

		map->fd = bpf_map__fd(map_of(datapath, i));
		if (i < datapath->segments || i == DATAPATH_TALLIES)
			map->id = map_info(map->fd).id;
	}
	datapath->ifbs = bpf_object__find_map_fd_by_name(object, "qosd_ifbs");
	return error;
}

int
datapath_load(struct datapath *datapath, const struct bpf_maps *old,
	      size_t segments)
{
	int error;

	libbpf_set_print(NULL);
	datapath->segments = segments;
	datapath->object = bpf_object__open_mem(elf, sizeof(elf), NULL);
	error = datapath->object != NULL ? load(datapath, old) : errno;
	if (error != 0)
		datapath_close(datapath);
	return error;
}

struct bpf_maps
datapath_maps(const struct datapath *datapath)
{
	struct bpf_maps maps = { 0 };

	for (size_t i = 0; i < BPF_MAPS_MAX; i++)
		if (datapath->maps[i].id != 0)
			maps.at[maps.n++] = datapath->maps[i].fd;
	return maps;
}

int
datapath_amend(const struct datapath *datapath,
	       const struct amendment *amendment)
{
	struct bpf_test_run_opts run = { .sz = sizeof(run),
					 .data_in = amendment,
					 .data_size_in = sizeof(*amendment) };
	int error;

	if (datapath->object == NULL)
		return ENOENT;
	error = -bpf_prog_test_run_opts(datapath->programs[DATAPATH_AMEND].fd,
					&run);
	return error == 0 && run.retval == 0 ? ENOENT : error;
}

void
datapath_close(struct datapath *datapath)
{
	bpf_object__close(datapath->object);
	*datapath = (struct datapath){ 0 };
}
