"""A router under load: its subscribers, their sessions and their packets."""

import contextlib
import ipaddress
import itertools
import random
import statistics
import tempfile
import time

from rig import ROOT, Network, Packet, Qosd
from rig.avps import encode
from rig.diameter import DROP, MARK, PERMIT, SHAPE, resources, rule

from .report import cpu_ticks

BLAST = ROOT / "build/bench/blast"
DIRECTIONS = ("in", "out")
ROUNDS, ROUND_SECONDS = 21, 0.2
IP_SIZE = 50  # of a 64-byte frame
FAST = 12.5e6  # bytes a second: a rate that no subscriber here reaches
SLOW_PATIENCE = 600

_FIRST = int(ipaddress.IPv4Address("198.18.0.0"))


def address(subscriber):
    return str(ipaddress.IPv4Address(_FIRST + subscriber))


def marking(dscp):
    return {"QoS-Parameters": {"PHB-Class": dscp << 26}}


def _three_rules():
    return [
        rule(DROP, {"Protocol": 6, "To-Spec": {"Port": 25}}, name="mail"),
        rule(MARK, {"Protocol": 17, "To-Spec": {"Port": 5060}},
             more=marking(46), name="voice"),
        rule(PERMIT, {"To-Spec": {"IP-Address-Mask": {
            "IP-Address": "192.0.2.0", "IP-Mask-Bit-Mask-Width": 24}}},
            name="portal")]


def shaped(rate=FAST, more=()):
    """Four rules; the benchmarks' packets pass three and match the last."""
    return encode(resources(*_three_rules(), rule(SHAPE, {}, rate, more)))


def _policing(rate, name="rule"):
    return rule(PERMIT, {}, rate,
                {"Excess-Treatment": {"Treatment-Action": DROP}}, name)


def metered(rate=FAST):
    return encode(resources(*_three_rules(), _policing(rate)))


def shaped_by_lookup():
    """As shaped(), but a fifth rule, which no packet reaches, has the
    shortcut."""
    return encode(resources(
        *_three_rules(), rule(SHAPE, {"Protocol": 17}, FAST),
        _policing(FAST, "other")))


def wait_until_quiet():
    """The kernel takes seconds to clear away a large router, and holds the
    lock of tc meanwhile. On a machine that stays busy this gives up."""
    for _ in range(150):
        before = cpu_ticks()[0]
        time.sleep(0.2)
        if cpu_ticks()[0] - before <= 2:
            return


class Router(contextlib.ExitStack):
    """A Network in which eth1 leads to the subscribers."""

    def __init__(self):
        super().__init__()
        wait_until_quiet()
        self.net = self.enter_context(Network())
        self.namespace = self.net.router
        self.qosd = self.aaa = None
        self._frames = {}
        # Frames for another MAC address are counted, and cost nothing more.
        for host in (self.net.alice, self.net.server):
            host.namespace.ip("link set eth0 address 02:00:00:00:00:99")

    def start(self, **settings):
        settings.setdefault("interfaces", "eth1")
        self.qosd = self.enter_context(Qosd(self.namespace, **settings))
        self.qosd.start()
        return self.connect()

    def connect(self):
        self.aaa = self.enter_context(self.qosd.aaa())
        return self

    def request(self, subscriber, *avps):
        return self.aaa.qir(f"s{subscriber}",
                            {"Framed-IP-Address": address(subscriber)}, *avps)

    def ask_all(self, requests, chunk=500, window=4):
        """Keeps a few chunks of requests in flight, as a server would, and
        returns the seconds until the last answer. All must succeed."""
        requests = list(requests)
        chunks = [requests[i:i + chunk]
                  for i in range(0, len(requests), chunk)]
        wire = [b"".join(map(bytes, one)) for one in chunks]
        start = time.monotonic()
        answers = []
        for i in range(len(chunks) + window):
            if i >= window:
                answers += [self.aaa.answer_to(one, SLOW_PATIENCE)
                            for one in chunks[i - window]]
            if i < len(chunks):
                self.aaa.send(wire[i])
        seconds = time.monotonic() - start
        for answer in answers:
            assert answer.result == 2001, answer.avps
        return seconds

    def install(self, subscribers, rules):
        return self.ask_all(self.request(i, rules) for i in subscribers)

    def strip(self):
        """Leaves the least that nftables can classify with: one lookup of the
        address. No rule, count, meter or filter is left; the trees are."""
        self.qosd.stop()
        self.namespace.tc("qdisc del dev eth1 clsact",
                          "qdisc del dev qosd-eth1 clsact")
        for chain, key, side, major in (("from", "saddr", "in", "d100"),
                                        ("to", "daddr", "out", "d200")):
            self.namespace.nft(
                f"flush chain netdev qosd {chain}_eth1",
                f"add rule netdev qosd {chain}_eth1 "
                f"meta priority set ip {key} map @ipv4_32_{side} "
                f"meta priority set meta priority & 0:ffff | {major}:0")

    def aim(self, flows):
        """Sets the packets to send: (subscriber, far address, Packet fields
        as from the subscriber) for each."""
        net = self.net
        flows = list(flows)
        random.Random(1).shuffle(flows)
        for direction in DIRECTIONS:
            file = self.enter_context(tempfile.NamedTemporaryFile())
            for subscriber, far, fields in flows:
                ends = [(net.alice.at(address(subscriber)), fields["sport"]),
                        (net.server.at(far), fields["dport"])]
                (source, sport), (target, dport) = (
                    ends if direction == "in" else reversed(ends))
                file.write(Packet(
                    source, target, protocol=fields["protocol"], sport=sport,
                    dport=dport, size=IP_SIZE).frame(b"", source.end.gateway))
            file.flush()
            self._frames[direction] = file.name
        return self

    def aim_at(self, subscribers):
        """One UDP flow for each subscriber, taken in random order."""
        fields = {"protocol": 17, "sport": 40000, "dport": 443}
        return self.aim((i, self.net.server.ipv4, fields) for i in subscribers)

    def packets_per_s(self, direction, seconds=ROUND_SECONDS):
        source, target = self.net.alice, self.net.server
        if direction == "out":
            source, target = target, source
        before = _received(target)
        sent, took = source.namespace.run(
            BLAST, "eth0", self._frames[direction], seconds).stdout.split()
        arrived = _received(target) - before
        assert arrived > 0.99 * int(sent), f"{arrived} of {sent} arrived"
        return arrived / float(took)


def _received(host):
    with host.namespace.entered(), open("/proc/thread-self/net/dev") as table:
        return next(int(line.split()[2]) for line in table if "eth0:" in line)


class Race:
    """The packet rates of several routers, measured in turns."""

    def __init__(self, direction, **routers):
        self._rates = {name: [] for name in routers}
        for turn, name in itertools.product(range(ROUNDS + 1), routers):
            rate = routers[name].packets_per_s(direction)
            if turn > 0:  # the first warms up
                self._rates[name].append(rate)

    def rate(self, name):
        return statistics.median(self._rates[name])

    def ratio(self, name, other):
        return statistics.median(
            a / b for a, b in zip(self._rates[name], self._rates[other]))
