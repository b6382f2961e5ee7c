"""What a packet costs: each benchmark races qosd against a baseline."""

import contextlib
import ipaddress
import random

from rig.avps import encode
from rig.diameter import MARK, PERMIT, resources, rule

from .control import wait_until_idle
from .router import (DIRECTIONS, FAST, Race, Router, address, marking, metered,
                     shaped, shaped_by_lookup)

SUBSCRIBERS = 10000
STRIPPED = "stripped to one lookup"


def compare(report, what, race, name, other, least):
    report.at_least(
        what, race.ratio(name, other), least, "{:.2f}",
        f"{race.rate(name) / 1e3:,.0f} against "
        f"{race.rate(other) / 1e3:,.0f} kpps")


def u32_tree(device, key_at):
    """HTB behind two levels of u32 hash: one comparison finds a class."""
    add = f"filter add dev {device} parent 1: protocol ip prio 1"
    lines = [f"qdisc add dev {device} root handle 1: htb",
             f"{add} handle 1: u32 divisor 256",
             f"{add} u32 ht 800:: match u32 0 0 "
             f"hashkey mask 0xff00 at {key_at} link 1:"]
    for i in range(SUBSCRIBERS):
        table = f"{0x100 + i // 256:x}"
        if i % 256 == 0:
            lines += [f"{add} handle {table}: u32 divisor 256",
                      f"{add} u32 ht 1:{i // 256:x}: match u32 0 0 "
                      f"hashkey mask 0xff at {key_at} link {table}:"]
        lines.append(f"class add dev {device} parent 1: classid 1:{i + 1:x} "
                     f"htb rate {FAST:.0f}bps quantum 1514")
    return lines + [
        f"{add} u32 ht {0x100 + i // 256:x}:{i % 256:x}: match u32 "
        f"{int(ipaddress.IPv4Address(address(i))):#x} 0xffffffff at {key_at} "
        f"flowid 1:{i + 1:x}" for i in range(SUBSCRIBERS)]


def classes_first(lines):
    """A class takes longer to add once there are filters."""
    return sorted(lines, key=lambda line: line.startswith("filter"))


def shaped_subscribers(report):
    def race(addresses, baseline, what, least=None, directions=DIRECTIONS):
        ours.aim_at(addresses)
        for direction in directions:
            compare(report, what.format(direction),
                    Race(direction, ours=ours, baseline=baseline), "ours",
                    "baseline", least)

    theirs, nobodys = range(SUBSCRIBERS), range(SUBSCRIBERS, 2 * SUBSCRIBERS)
    with Router() as ours, Router() as u32, Router() as empty:
        ours.start().install(theirs, shaped())
        u32.namespace.ip("link add ifb0 up txqueuelen 1000 type ifb")
        u32.namespace.run("tc", "-batch", "-", timeout=600, input="\n".join(
            classes_first(u32_tree("eth1", 16) + u32_tree("ifb0", 12)) + [
                "qdisc add dev eth1 ingress",
                "filter add dev eth1 ingress u32 match u32 0 0 "
                "action mirred egress redirect dev ifb0"]))
        empty.namespace.tc("qdisc add dev eth1 root htb",
                           "qdisc add dev up0 root htb")
        u32.aim_at(theirs)
        empty.aim_at(nobodys)
        race(theirs, u32, "10,000 shaped subscribers, {}, against a u32 hash "
             "with HTB", 0.85)
        race(nobodys, empty, "Traffic of no subscriber, {}, against an empty "
             "HTB", 0.9)
        ours.install(theirs, shaped_by_lookup())
        wait_until_idle(ours)
        race(theirs, u32, "The 10,000, {}, by a rule with no shortcut")
        ours.install(theirs, shaped())
        wait_until_idle(ours)
        ours.strip()
        race(theirs, u32, f"The 10,000, {{}}, {STRIPPED}")
        race(nobodys, empty, f"No subscriber, {{}}, {STRIPPED}", None, ["out"])


def many_subscribers(report):
    sizes = (100, 1000, 10000, 100000)
    with contextlib.ExitStack() as stack:
        routers = {str(n): stack.enter_context(Router()).start()
                   for n in sizes}
        for n in sizes:
            routers[str(n)].install(range(n), metered())
            routers[str(n)].aim_at(range(n))
        for direction in DIRECTIONS:
            race = Race(direction, **routers)
            compare(report, f"100,000 metered subscribers, {direction}, "
                    "against 100", race, "100000", "100", 0.7)
            report.curve(f"metered subscribers, {direction}",
                         {n: race.rate(str(n)) for n in sizes})
        ends = {name: routers[name] for name in ("100", "100000")}
        for router in ends.values():
            router.strip()
        for direction in DIRECTIONS:
            compare(report, f"The 100,000, {direction}, against 100, both "
                    f"{STRIPPED}", Race(direction, **ends), "100000", "100",
                    None)


class FiveTuple:
    """A random rule: its far network, protocol and ports may each be a single
    value or a range, and those of different rules overlap."""

    def __init__(self, dice):
        self.protocol = dice.choice((6, 17))
        self.network = ipaddress.IPv4Network(
            (f"{dice.choice(('192.0.2', '203.0.113'))}.{dice.randrange(256)}",
             dice.choice((24, 26, 28, 30, 32, 32))), strict=False)
        first = dice.randrange(1, 4000)
        self.far_ports = first, first + dice.choice((0, 0, 0, 9, 99))
        first = dice.randrange(1024, 60000)
        self.own_ports = dice.choice(
            (None, None, (first, first), (first, first + 999)))
        self.dscp = dice.choice((None, 10, 18, 26, 46))

    def avps(self, name):
        def ports(ends):
            return {"Port-Range": dict(zip(("Port-Start", "Port-End"), ends))}

        classifier = {"Protocol": self.protocol, "To-Spec": {
            "IP-Address-Mask": {
                "IP-Address": str(self.network.network_address),
                "IP-Mask-Bit-Mask-Width": self.network.prefixlen},
            **ports(self.far_ports)}}
        if self.own_ports:
            classifier["From-Spec"] = ports(self.own_ports)
        if self.dscp is None:
            return rule(PERMIT, classifier, name=name)
        return rule(MARK, classifier, more=marking(self.dscp), name=name)

    def nft(self, direction):
        far, own = ("d", "s") if direction == "in" else ("s", "d")
        words = [f"ip {far}addr {self.network} meta l4proto {self.protocol}"]
        for side, ends in ((far, self.far_ports), (own, self.own_ports)):
            if ends:
                words.append(f"th {side}port " +
                             "-".join(map(str, sorted(set(ends)))))
        if self.dscp is not None:
            words.append(f"ip dscp set {self.dscp}")
        return " ".join(words) + " counter accept"

    def flow(self, dice, matches):
        # The ends of a network may be the router's, or a broadcast address.
        far = max(2, min(254, dice.choice(list(self.network)).packed[3]))
        return 0, f"{str(self.network[0]).rpartition('.')[0]}.{far}", {
            "protocol": self.protocol,
            "sport": dice.randint(*(self.own_ports or (1024, 65535))),
            "dport": dice.randint(*(self.far_ports if matches
                                    else (5000, 6000)))}


def plain_list(router, rules):
    hooks = {"in": "ingress", "out": "egress"}
    router.namespace.nft("table netdev plain {", *(
        line for direction, hook in hooks.items() for line in (
            f"chain {direction}bound {{ type filter hook {hook} device eth1 "
            "priority 0", *(one.nft(direction) for one in rules), "}")), "}")


def large_plan(report):
    """Half of the packets aim at a random rule, and half match none."""
    dice = random.Random(5777)
    rules = [FiveTuple(dice) for _ in range(1000)]
    sizes = (4, 30, 200, 1000)
    with contextlib.ExitStack() as stack:
        routers = {}
        for n in sizes:
            flows = [dice.choice(rules[:n]).flow(dice, i % 2)
                     for i in range(4000)]
            for kind in ("plan", "list"):
                router = stack.enter_context(Router())
                routers[f"{kind}{n}"] = router.aim(flows)
            routers[f"plan{n}"].start().install([0], encode(resources(*(
                one.avps(f"r{i}") for i, one in enumerate(rules[:n])))))
            plain_list(routers[f"list{n}"], rules[:n])
        for direction in DIRECTIONS:
            race = Race(direction, **routers)
            what = f"A plan of 1,000 rules, {direction}, against "
            compare(report, what + "4 rules", race, "plan1000", "plan4", 0.75)
            compare(report, what + "a plain nftables list", race, "plan1000",
                    "list1000", 4)
        for kind, label in (("plan", "rules in a plan, out"),
                            ("list", "the same as a plain list")):
            report.curve(label, {n: race.rate(f"{kind}{n}") for n in sizes})
