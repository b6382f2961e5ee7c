"""Network namespaces that cannot be left behind.

They have no name under /run/netns: only a descriptor of this process holds
each one, and what is started in them dies with this process. So even a test
that is killed leaves nothing. To look inside: nsenter --net=<namespace.path>.
"""

import contextlib
import ctypes
import json
import os
import pathlib
import re
import socket
import subprocess
import threading
import time

# Seconds. Only a failing test waits this long; an emulated CPU is slow.
PATIENCE = 120 if os.environ.get("QOSD_VM") else 30

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


def wait_for(condition, what="the condition", timeout=PATIENCE):
    """Returns the first true value of condition()."""
    deadline = time.monotonic() + timeout
    pause = 0.001
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(pause)
        pause = min(pause * 2, 0.02)
    return value


def _check(status):
    if status != 0:
        error = ctypes.get_errno()
        raise OSError(error, f"{os.strerror(error)}: namespaces need root")


def _current():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


@contextlib.contextmanager
def _returning():
    home = _current()
    try:
        yield
    finally:
        _libc.setns(home, _CLONE_NEWNET)
        os.close(home)


class Namespace:
    """A namespace with its loopback up. It owns its sockets and processes."""

    def __init__(self):
        with _returning():
            _check(_libc.unshare(_CLONE_NEWNET))
            self._fd = _current()
        self.path = f"/proc/{os.getpid()}/fd/{self._fd}"
        self._processes, self._sockets = [], []
        # Addresses work at once, and hosts do not speak unasked.
        for scope in ("all", "default"):
            self.sysctl(f"ipv6/conf/{scope}/accept_dad", 0)
            self.sysctl(f"ipv6/conf/{scope}/router_solicitations", 0)
            self.sysctl(f"ipv4/conf/{scope}/rp_filter", 0)
            self.sysctl(f"ipv4/conf/{scope}/send_redirects", 0)
        self.ip("link set lo up")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()
            process.wait()
        # Closing a packet socket takes an RCU grace period: do not wait.
        for one in self._sockets:
            threading.Thread(target=one.close).start()
        os.close(self._fd)

    @contextlib.contextmanager
    def entered(self):
        """Puts the calling thread inside."""
        with _returning():
            _check(_libc.setns(self._fd, _CLONE_NEWNET))
            yield

    def socket(self, family=socket.AF_INET, kind=socket.SOCK_STREAM, proto=0):
        with self.entered():
            made = socket.socket(family, kind, proto)
        made.settimeout(PATIENCE)
        self._sockets.append(made)
        return made

    def connect(self, address, port, source=None):
        """A TCP connection, from the address `source` if one is given."""
        made = self.socket(
            socket.AF_INET6 if ":" in address else socket.AF_INET)
        if source:
            made.bind((source, 0))
        made.connect((address, port))
        return made

    def listen(self, address, port):
        made = self.socket(
            socket.AF_INET6 if ":" in address else socket.AF_INET)
        made.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        made.bind((address, port))
        made.listen()
        return made

    def spawn(self, *command, **options):
        """A Popen. It is killed when the calling thread or the test ends."""
        options.setdefault("stdin", subprocess.DEVNULL)
        # Ctrl-C then reaches only us, and we end things in order.
        options.setdefault("start_new_session", True)
        with self.entered():
            process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *map(str, command)],
                **options)
        self._processes.append(process)
        return process

    def run(self, *command, input="", check=True, timeout=PATIENCE, **options):
        """A CompletedProcess with text output; it must succeed if `check`."""
        with self.entered():
            done = subprocess.run(
                list(map(str, command)), input=input, capture_output=True,
                text=True, errors="replace", timeout=timeout, **options)
        assert not check or done.returncode == 0, (
            f"{command} failed: {done.stdout[-2000:]}{done.stderr[-4000:]}")
        return done

    def ip(self, *lines):
        """Runs `ip` commands, one a line, in one process."""
        return self.run("ip", "-batch", "-", input="\n".join(lines)).stdout

    def tc(self, *lines):
        return self.run("tc", "-batch", "-", input="\n".join(lines)).stdout

    def nft(self, *lines):
        """Runs nft commands as one transaction; `list` commands too."""
        return self.run("nft", "-f", "/dev/stdin",
                        input="\n".join(lines) + "\n").stdout

    def json(self, tool, words):
        """json("tc", "-s qdisc show"), and likewise for ip and nft."""
        return json.loads(self.run(tool, "-j", *words.split()).stdout or "[]")

    def sysctl(self, name, value):
        """`name` is a path under /proc/sys/net."""
        with self.entered():
            pathlib.Path("/proc/sys/net", name).write_text(str(value))

    def links(self):
        return [link["ifname"] for link in self.json("ip", "link show")]

    def table(self, *flags):
        """The listing of qosd's table; "-s" leaves out the counts."""
        return self.run("nft", *flags, "list", "table", "netdev",
                        "qosd").stdout

    def generation(self):
        """Goes up with each change to the ruleset, and so by one with this."""
        said = self.run("nft", "--echo", "add table inet probe; "
                        "delete table inet probe").stdout
        return int(re.search(r"new generation (\d+)", said)[1])

    def snapshot(self):
        """Every link, nftables object, qdisc, class and filter, as text
        without statistics: equal snapshots mean an equal kernel."""
        links = self.links()
        views = [f"{kind} show dev {link} {where}" for link in links
                 for kind, where in (("qdisc", ""), ("class", ""),
                                     ("filter", ""), ("filter", "ingress"),
                                     ("filter", "egress"))]
        # HTB's count of unclassified packets is among its settings.
        lines = [line.split(" direct_packets_stat")[0]
                 for line in self.tc(*views).splitlines()]
        ruleset = self.run("nft", "-s", "list", "ruleset").stdout
        return "\n".join([" ".join(links), ruleset, *lines])
