/*
 * Preloaded into qosd, it fails a chosen step of a change, or kills or stops
 * the process there. sabotage.py gives the orders, through a file that both
 * have mapped.
 */
#include <bpf/bpf.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/rtnetlink.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

enum step {
	STEP_CLASS = 1,
	STEP_METER = 2,
	STEP_NFT = 4,
	STEP_WRITE = 8,
	STEP_SYNC = 16,
	STEP_QUEUE = 32, /* any other change to tc or to a link */
	STEP_LISTEN = 64,
};

struct orders {
	uint32_t steps;	 /* those that count */
	uint32_t skip;	 /* how many of them go well first */
	uint32_t count;	 /* how many then do not */
	uint32_t signal; /* if not 0, it is raised in place of the failure */
	uint32_t hits;
	uint32_t address; /* if not 0, only messages that hold it count */
};

static struct orders *orders;

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

__attribute__((constructor)) static void
map_orders(void)
{
	const char *path = getenv("SABOTAGE");
	int fd = path != NULL ? open(path, O_RDWR | O_CLOEXEC) : -1;

	orders = mmap(NULL, sizeof(*orders), PROT_READ | PROT_WRITE, MAP_SHARED,
		      fd, 0);
	if (orders == MAP_FAILED)
		abort();
	close(fd);
}

static bool
fails(enum step step, int error)
{
	if (!(orders->steps & step) || orders->count == 0)
		return false;
	if (orders->skip > 0) {
		orders->skip--;
		return false;
	}
	orders->count--;
	orders->hits++;
	if (orders->signal != 0) {
		kill(getpid(), (int)orders->signal);
		return false;
	}
	errno = error;
	return true;
}

static int
option(int fd, int name)
{
	int value = -1;
	socklen_t size = sizeof(value);

	getsockopt(fd, SOL_SOCKET, name, &value, &size);
	return value;
}

static bool
message_fails(int fd, const void *data, size_t size)
{
	const struct nlmsghdr *header = data;

	if (option(fd, SO_DOMAIN) != AF_NETLINK || size < sizeof(*header))
		return false;
	if (orders->address != 0 &&
	    !memmem(data, size, &orders->address, sizeof(orders->address)))
		return false;
	if (option(fd, SO_PROTOCOL) == NETLINK_NETFILTER)
		return header->nlmsg_type == NFNL_MSG_BATCH_BEGIN &&
		       fails(STEP_NFT, EIO);
	if (header->nlmsg_type == RTM_NEWTCLASS)
		return fails(STEP_CLASS, EIO);
	/* The types come in fours: new, delete, get, set. */
	return header->nlmsg_type % 4 != RTM_GETLINK % 4 &&
	       fails(STEP_QUEUE, EIO);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */

ssize_t
send(int fd, const void *data, size_t size, int flags)
{
	return message_fails(fd, data, size)
		       ? -1
		       : REAL(send)(fd, data, size, flags);
}

ssize_t
sendto(int fd, const void *data, size_t size, int flags,
       __CONST_SOCKADDR_ARG to, socklen_t to_size)
{
	if (message_fails(fd, data, size))
		return -1;
	return REAL(sendto)(fd, data, size, flags, to, to_size);
}

ssize_t
sendmsg(int fd, const struct msghdr *message, int flags)
{
	if (message->msg_iovlen > 0 &&
	    message_fails(fd, message->msg_iov->iov_base,
			  message->msg_iov->iov_len))
		return -1;
	return REAL(sendmsg)(fd, message, flags);
}

/* qosd filters its own events out; this filter lets none through. */
int
setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
	struct sock_filter drop = BPF_STMT(BPF_RET | BPF_K, 0);
	const struct sock_fprog deaf = { 1, &drop };

	if (level == SOL_SOCKET && name == SO_ATTACH_FILTER &&
	    fails(STEP_LISTEN, 0))
		value = &deaf;
	return REAL(setsockopt)(fd, level, name, value, size);
}

int
bpf_map_update_elem(int fd, const void *key, const void *value, __u64 flags)
{
	if (fails(STEP_METER, EIO))
		return -EIO;
	return REAL(bpf_map_update_elem)(fd, key, value, flags);
}

int
bpf_prog_test_run_opts(int fd, struct bpf_test_run_opts *options)
{
	if (fails(STEP_METER, EIO))
		return -EIO;
	return REAL(bpf_prog_test_run_opts)(fd, options);
}

ssize_t
pwrite64(int fd, const void *data, size_t size, off64_t offset)
{
	return fails(STEP_WRITE, EIO) ? -1
				      : REAL(pwrite64)(fd, data, size, offset);
}

int
fdatasync(int fd)
{
	return fails(STEP_SYNC, EIO) ? -1 : REAL(fdatasync)(fd);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
