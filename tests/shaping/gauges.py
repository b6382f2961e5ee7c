"""Rules with rates, and ways to measure what they let through."""

import contextlib
import re
import socket
import statistics
import threading
import time

import pytest

from rig import Flood, wait_for
from rig.rules import group, rule

KBIT, MBIT, GBIT = 10**3, 10**6, 10**9
# Just past what 31 and 32 bits hold, in bits and in bytes; and the fastest.
LARGE_RATES = [2200 * MBIT, 4300 * MBIT, 34400 * MBIT, 100 * GBIT]


def bandwidth(bits_per_s):
    return f"Bandwidth = {bits_per_s}bit;"


def tmod(bits_per_s, depth, peak=None, m=1, M=65535, number=1):
    return group(
        f"TMOD-{number}", f"Token-Rate = {bits_per_s}bit;",
        f"Bucket-Depth = {depth};",
        f"Peak-Traffic-Rate = {f'{peak}bit' if peak else 'inf'};",
        f"Minimum-Policed-Unit = {m}; Maximum-Packet-Size = {M};")


def phb(dscp, is_set=False):
    return f"PHB-Class = {dscp << 26 | is_set << 17:#x};"


def excess(action, parameters=None):
    return group("Excess-Treatment", f"Treatment-Action = {action};",
                 group("QoS-Parameters", parameters) if parameters else "")


def shape(bits_per_s, classifier=None, **rest):
    return rule("shape", classifier, bandwidth(bits_per_s), **rest)


def police(parameters, classifier=None, **rest):
    return rule("permit", classifier, parameters, excess("drop"), **rest)


def guarantee(bits_per_s, name="rule"):
    return rule("shape", "", bandwidth(bits_per_s),
                "QoS-Semantics = Minimum-QoS;", name)


def steady_rate(*results, dscp=None, skip=0.1, span=0.1):
    """Bits of IP a second while the senders ran: the median over all stretches
    of `span` seconds, so that a stall of the machine spoils only a few."""
    start = max(result.arrivals[0].time for result in results) + skip
    end = min(result.arrivals[0].time + result.seconds for result in results)
    kept = sorted(one for result in results for one in result.arrivals
                  if dscp in (None, one.dscp) and start <= one.time <= end)
    rates, last, size = [], 0, 0
    for first, one in enumerate(kept):
        size -= one.size if first else 0
        while last + 1 < len(kept) and kept[last].time - one.time < span:
            last += 1
            size += kept[last].size
        if kept[last].time - one.time >= span:
            rates.append(8 * size / (kept[last].time - one.time))
    return statistics.median(rates)


def most_within(arrivals, rate):
    """The most bytes by which any stretch of arrivals outran `rate`."""
    level = most = 0
    for before, one in zip([arrivals[0], *arrivals], arrivals):
        level = max(0, level - (one.time - before.time) * rate / 8) + one.size
        most = max(most, level)
    return most


def overload(source, target, bits_per_s, seconds=0.7, **options):
    """A Flood of half as much again as `bits_per_s`."""
    return Flood(source, target, bits_per_s=1.5 * bits_per_s, seconds=seconds,
                 **{"linger": 0.01, **options})


def rate_through(source, target, bits_per_s, **options):
    """What arrives of an overload."""
    return steady_rate(overload(source, target, bits_per_s, **options).run())


def set_offloads(net, state):
    for namespace, devices in ((net.router, ("eth1", "up0")),
                               (net.alice.namespace, ("eth0",)),
                               (net.server.namespace, ("eth0",))):
        for device in devices:
            namespace.run("ethtool", "-K", device, "tso", state, "gso", state)


class Download:
    """One TCP connection that sends all it can during a `with` block."""

    def __init__(self, source, target):
        listener = target.namespace.listen(target.ipv4, 0)
        self._sender = source.namespace.socket()
        self._sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION,
                                b"cubic")
        self._sender.bind((source.ipv4, 0))
        self._sender.connect(listener.getsockname())
        self._receiver = listener.accept()[0]
        self._threads = [threading.Thread(target=job)
                         for job in (self._send, self._receive)]
        self.received = 0

    def _send(self):
        with contextlib.suppress(OSError):
            while True:
                self._sender.sendall(bytes(1 << 20))

    def _receive(self):
        with contextlib.suppress(ConnectionResetError):
            while data := self._receiver.recv(1 << 20):
                self.received += len(data)

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        for one in (self._sender, self._receiver):
            one.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join()
        self._receiver.close()

    def wait_for(self, size):
        wait_for(lambda: self.received >= size, "TCP to get going")

    @staticmethod
    def goodputs(flows, seconds=3):
        """Each flow's bits of payload a second, once it has spent its burst.
        Through a policer it comes in a few gulps a second, so it takes long.
        """
        for flow in flows:
            flow.wait_for(1000000)
        start, before = time.monotonic(), [flow.received for flow in flows]
        time.sleep(seconds)
        return [8 * (flow.received - had) / (time.monotonic() - start)
                for flow, had in zip(flows, before)]


def ping_ms(source, target, count=50):
    """The median round trip."""
    output = source.namespace.run("ping", "-n", "-c", count, "-i", 0.02, "-W",
                                  1, target.ipv4).stdout
    return statistics.median(map(float, re.findall(r"time=(\S+)", output)))


def lane(qosd, name, direction="out", position=0):
    """What `qosctl show` has read from the kernel about a rule."""
    return qosd.json("show", name)["rules"][position][direction]


def classes(net, device="eth1"):
    """The lines of `tc class show`, by class id."""
    listing = net.router.tc(f"class show dev {device}")
    return {line.split()[2]: line for line in listing.splitlines()}


def class_line(net, qosd, name, direction="out"):
    device = {"out": "eth1", "in": "qosd-eth1"}[direction]
    return classes(net, device)[lane(qosd, name, direction)["classes"][0]]


def both_ways(net, host=None):
    host = host or net.alice
    return [(host, net.server), (net.server, host)]


def near(bits_per_s, tolerance=0.03):
    return pytest.approx(bits_per_s, rel=tolerance)
