/*
 * Sends the 64-byte frames in a file, round and round, as fast as one CPU can,
 * and prints how many it sent in how many seconds. A veth hands each frame on
 * within the system call, so that time includes the router's work.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define FRAME_SIZE 64
#define BATCH 64

struct frames {
	char *at;
	size_t n, next;
};

static double
now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static struct frames
map_frames(const char *path)
{
	int fd = open(path, O_RDONLY);
	struct stat file;
	void *at;

	if (fd < 0 || fstat(fd, &file) != 0)
		err(1, "%s", path);
	at = mmap(NULL, (size_t)file.st_size, PROT_READ,
		  MAP_PRIVATE | MAP_POPULATE, fd, 0);
	if (at == MAP_FAILED || file.st_size < FRAME_SIZE)
		errx(1, "%s holds no frames", path);
	return (struct frames){ at, (size_t)file.st_size / FRAME_SIZE, 0 };
}

static int
open_device(const char *name)
{
	const struct sockaddr_ll device = { .sll_family = AF_PACKET,
					    .sll_ifindex =
						    (int)if_nametoindex(name) };
	int fd = socket(AF_PACKET, SOCK_RAW, 0);

	if (fd < 0 ||
	    bind(fd, (const struct sockaddr *)&device, sizeof(device)) != 0)
		err(1, "%s", name);
	return fd;
}

/*
 * Other work on the machine is not to count as the router's. It is always the
 * same CPU, as those of a virtual machine differ in speed.
 */
static void
take_one_cpu(void)
{
	const struct sched_param first = { .sched_priority = 1 };
	size_t last = CPU_SETSIZE - 1;
	cpu_set_t here;

	if (sched_getaffinity(0, sizeof(here), &here) != 0)
		err(1, "sched_getaffinity");
	while (!CPU_ISSET(last, &here))
		last--;
	CPU_ZERO(&here);
	CPU_SET(last, &here);
	if (sched_setaffinity(0, sizeof(here), &here) != 0 ||
	    sched_setscheduler(0, SCHED_FIFO, &first) != 0)
		warn("cannot have a CPU to itself");
}

static long
send_batch(int fd, struct frames *frames)
{
	static struct mmsghdr messages[BATCH];
	static struct iovec parts[BATCH];
	int sent;

	for (size_t i = 0; i < BATCH; i++) {
		parts[i] =
			(struct iovec){ frames->at + frames->next * FRAME_SIZE,
					FRAME_SIZE };
		messages[i].msg_hdr = (struct msghdr){ .msg_iov = &parts[i],
						       .msg_iovlen = 1 };
		frames->next = (frames->next + 1) % frames->n;
	}
	sent = sendmmsg(fd, messages, BATCH, 0);
	if (sent < 0)
		err(1, "sendmmsg");
	return sent;
}

int
main(int argc, char **argv)
{
	struct frames frames;
	double start, seconds;
	long sent = 0;
	int fd;

	if (argc != 4)
		errx(2, "usage: blast DEVICE FILE SECONDS");
	fd = open_device(argv[1]);
	frames = map_frames(argv[2]);
	seconds = strtod(argv[3], NULL);
	take_one_cpu();
	start = now();
	while (now() - start < seconds)
		sent += send_batch(fd, &frames);
	printf("%ld %f\n", sent, now() - start);
	return 0;
}
