"""The tc objects: the pool of classes, drift, and other programs' objects."""

import re

import pytest

from gauges import (MBIT, bandwidth, both_ways, class_line, classes, excess,
                    guarantee, lane, police, shape, tmod)
from rig import DROPPED, Flood, Packet, wait_for
from rig.qosd import with_capabilities
from rig.rules import mark, rule, session

IDLE = "rate 8bit ceil 1Tbit"
SHOW_FIRST_CLASS = "tc -s class show dev eth1 classid d200:3".split()
ONLY_SMALL = tmod(100 * MBIT, 10**6, M=500)

EVERY_KIND = [
    shape(10 * MBIT, "Protocol = TCP;", name="plain"),
    shape(2 * MBIT, "Protocol = ICMP;", more=excess("drop"), name="shallow"),
    rule("shape", "Protocol = 47;", tmod(MBIT, 9000, peak=3 * MBIT, m=64),
         name="peak"),
    rule("permit", "Protocol = 50;", bandwidth(MBIT),
         excess("shape", tmod(MBIT, 9000, peak=2 * MBIT)), name="excess"),
    police(ONLY_SMALL, "Protocol = UDP;", name="meter"),
]


def meter_works(net):
    return net.fates(Packet(*way, size=size) for way in both_ways(net)
                     for size in (500, 501)) == [0, DROPPED] * 2


def idle(net, device="eth1"):
    return sum(IDLE in line for line in classes(net, device).values())


def trees(net):
    """The tc objects of eth1 and its IFB, less what differs when remade."""
    lines = net.router.tc(*(
        f"{kind} show dev {device} {where}" for device in ("eth1", "qosd-eth1")
        for kind, where in (("qdisc", ""), ("class", ""), ("filter", "egress"))
    )).splitlines()
    return sorted(re.sub(r"(direct_packets_stat|index|refcnt) \d+", "", line)
                  for line in lines)


def repairs(qosd):
    return qosd.json("status")["repairs"]


def test_a_class_is_recycled_with_nothing_of_its_past(net, qosd):
    qosd.apply("alice", session(net.alice, shape(MBIT)))
    Flood(net.server, net.alice, count=200, linger=0).run()
    before = lane(qosd, "alice")
    assert before["drops"] > 0
    qosd.ctl("remove", "alice")
    wait_for(lambda: IDLE in classes(net)[before["classes"][0]])
    qosd.apply("bob", session(net.bob, shape(7 * MBIT)))
    after = lane(qosd.restart(), "bob")
    assert after["classes"] == before["classes"]
    assert after["drops"] == after["backlog_bytes"] == 0
    assert "rate 7Mbit ceil 7Mbit" in class_line(net, qosd, "bob")


def test_a_change_of_rate_keeps_the_queued_packets(net, qosd):
    qosd.apply("alice", session(net.alice, shape(80000)))
    with Flood(net.server, net.alice, count=8, linger=1) as flood:
        wait_for(lambda: lane(qosd, "alice")["packets"] == 8)
        qosd.apply("alice", session(net.alice, shape(MBIT)))
    assert flood.result.received == 8


def test_reserved_classes_are_there_from_the_start(net, new_qosd):
    qosd = new_qosd(net.router, reserved_classes=100).start()
    for device in ("eth1", "qosd-eth2"):
        assert idle(net, device) == 100
    ids = set(classes(net))
    qosd.apply("alice", session(net.alice, shape(MBIT)))
    assert set(classes(net)) == ids


def test_only_a_class_that_has_sent_is_made_again_for_a_guarantee(
        net, new_qosd):
    """It may owe tokens. The kernel's own count shows which class it is."""
    qosd = new_qosd(net.router, reserved_classes=1)
    qosd.config["interface eth1"] = qosd.config["interface eth2"] = {
        "rate": "1Gbit"}
    qosd.start().apply("alice", session(net.alice, shape(MBIT)))
    Flood(net.server, net.alice, count=5).run()
    qosd.ctl("remove", "alice")
    wait_for(lambda: IDLE in classes(net)["d200:3"])
    assert " 5 pkt" in net.router.run(*SHOW_FIRST_CLASS).stdout
    qosd.apply("bob", session(net.bob, guarantee(MBIT)))
    assert "rate 1Mbit" in classes(net)["d200:3"]
    assert " 5 pkt" not in net.router.run(*SHOW_FIRST_CLASS).stdout


def many_queues(count):
    return (shape(MBIT, f"Direction = OUT; To-Spec = {{ Port = {port}; }}",
                  name=f"p{port}") for port in range(1, count + 1))


def test_a_large_tree_keeps_classes_ready(net, new_qosd):
    qosd = new_qosd(net.router, interfaces="eth1").start()
    qosd.apply("alice", session(net.alice, shape(MBIT)))
    qosd.apply("bob", session(net.bob, *many_queues(1000)))
    wait_for(lambda: idle(net) == 64)
    Flood(net.server, net.alice, count=5).run()
    leaf = ("tc", "-s", "qdisc", "show", "dev", "eth1", "parent", "d200:3")
    assert " 5 pkt" in net.router.run(*leaf).stdout
    qosd.ctl("remove", "alice")
    wait_for(lambda: " 0 pkt" in net.router.run(*leaf).stdout)
    assert idle(net) == 65


def test_a_lull_readies_one_class_for_sixteen_in_use(net, new_qosd):
    qosd = new_qosd(net.router, interfaces="eth1").start()
    qosd.apply("bob", session(net.bob, *many_queues(1600)))
    wait_for(lambda: idle(net) == 100)


def test_audits_trim_the_pool_to_one_class_for_sixteen(net, new_qosd):
    """The first trim is due 30 s after the start."""
    qosd = new_qosd(net.router, interfaces="eth1", audit="500ms").start()
    qosd.apply("bob", session(net.bob, *many_queues(1600)))
    qosd.apply("carol", session(net.carol, *many_queues(110)))
    qosd.ctl("remove", "carol")
    wait_for(lambda: idle(net) >= 110)
    wait_for(lambda: idle(net) == 100, "the trim", timeout=100)


def test_a_session_with_a_port_has_classes_only_there(net, qosd):
    qosd.apply("alice", 'NAS-Port-Id = "eth1";' +
               session(net.alice, shape(3 * MBIT)))
    assert "3Mbit" in str(classes(net))
    assert "3Mbit" not in str(classes(net, "eth2"))


def test_a_restart_and_its_audits_write_nothing(net, new_qosd):
    qosd = new_qosd(net.router, audit="100ms")
    qosd.config["interface eth1"] = {"rate": "100Gbit"}
    # So that the ids are not those that a fresh start would pick.
    qosd.start().apply("bob", session(net.bob, *EVERY_KIND))
    qosd.apply("alice", session(net.alice, *EVERY_KIND))
    qosd.ctl("remove", "bob")
    wait_for(lambda: "10Mbit" not in classes(net)["d200:3"])
    before = net.router.snapshot()
    qosd.restart()
    wait_for(lambda: qosd.json("status")["counters"]["audits"] > 2)
    assert net.router.snapshot() == before
    assert repairs(qosd) == 0 and meter_works(net)


DAMAGE = [
    ("tc", "qdisc del dev eth1 root"),
    ("tc", "qdisc del dev qosd-eth1 root"),
    ("tc", "qdisc replace dev qosd-eth1 root pfifo"),
    ("tc", "qdisc del dev eth1 clsact"),
    ("tc", "qdisc del dev eth1 parent d200:3"),
    ("tc", "qdisc replace dev eth1 parent d200:3 handle 777: pfifo"),
    ("tc", "qdisc change dev eth1 parent d200:3 bfifo limit 1"),
    ("tc", "qdisc change dev eth1 parent d200:4 tbf rate 1Mbit burst 9000 "
           "limit 9000"),
    ("tc", "class del dev eth1 classid d200:3"),
    ("tc", "class del dev qosd-eth1 classid d100:6"),
    ("tc", "class change dev eth1 classid d200:3 htb rate 9Mbit quantum 1500"),
    ("tc", "class change dev eth1 classid d200:1 htb rate 1Mbit quantum 1500"),
    ("tc", "class add dev eth1 parent d200:3 classid d200:99 htb rate 1Mbit "
           "quantum 1500"),
    ("tc", "class add dev eth1 parent d200: classid d200:2 htb rate 1Mbit "
           "quantum 1500"),
    ("tc", "filter del dev eth1 egress"),
    ("tc", "filter del dev eth1 egress pref 3 handle 0xd101 bpf"),
    ("tc", "filter del dev qosd-eth1 egress"),
    ("ip", "link set qosd-eth1 down"),
    ("ip", "link del qosd-eth1"),
    ("ip", "link set qosd-eth1 down\nlink set qosd-eth1 name other"),
]


def test_damage_is_repaired(net, qosd):
    def healed():
        return ("qosd-eth1" in net.router.links() and trees(net) == whole and
                repairs(qosd) > count and meter_works(net))

    qosd.apply("alice", session(net.alice, *EVERY_KIND))
    whole = trees(net)
    for tool, line in DAMAGE:
        count = repairs(qosd)
        getattr(net.router, tool)(line)
        wait_for(healed, f"a repair after {line}")
    wait_for(lambda: "other" not in net.router.links())


def test_an_interface_that_is_remade_or_renamed(net, qosd):
    qosd.apply("alice", session(net.alice, *EVERY_KIND))
    whole = trees(net)
    net.router.ip("link del eth1")
    wait_for(lambda: "qosd-eth1" not in net.router.links())
    net.plug("eth1")
    qosd.wait_for_log("eth1 has appeared")
    wait_for(lambda: meter_works(net))
    assert trees(net) == whole
    net.router.ip("link set eth1 down", "link set eth1 name spare")
    wait_for(lambda: "qosd-eth1" not in net.router.links())
    assert not re.search("htb|clsact", net.router.tc("qdisc show dev spare"))


def test_long_names_and_a_pattern_that_fits_everything(new_namespace,
                                                       new_qosd):
    router = new_namespace()
    router.ip("link add access-port-001 type veth peer name access-port-002")
    qosd = new_qosd(router, interfaces="[a-km-z]*").start()
    ifbs = {name for name in router.links() if name.startswith("qosd-")}
    assert len(ifbs) == 2
    qosd.restart()
    assert {name for name in router.links() if "qosd" in name} == ifbs
    assert "inet6" not in router.ip(f"address show dev {ifbs.pop()}")


def test_a_foreign_root_is_left_alone_unless_taken_over(net, new_qosd):
    net.router.tc("qdisc add dev eth1 root handle 1: pfifo")
    qosd = new_qosd(net.router).start()
    assert "root qdisc" in qosd.json("status")["interfaces"][0]["problem"]
    refusal = qosd.apply("alice", session(net.alice, shape(MBIT)), check=False)
    assert refusal.returncode == 1 and "root qdisc" in refusal.stderr
    qosd.apply("alice", session(net.alice, police(ONLY_SMALL)))
    assert meter_works(net)
    qosd.ctl("flush")
    assert "pfifo 1:" in net.router.tc("qdisc show dev eth1")
    qosd.config["interface eth1"] = {"take-over": "yes"}
    qosd.reload().apply("alice", session(net.alice, shape(MBIT)))
    assert "rate 1Mbit" in class_line(net, qosd, "alice")


@pytest.mark.parametrize("qdisc, side", [
    ("clsact", "egress"), ("clsact", "ingress"), ("ingress", "ingress")])
def test_foreign_filters_go_on_working(net, new_qosd, qdisc, side):
    net.router.tc(
        f"qdisc add dev eth1 {qdisc}",
        f"filter add dev eth1 {side} pref 4 protocol ip u32 match ip dport 7 "
        "0xffff action mirred egress redirect dev lo")
    before = net.router.snapshot()
    way = both_ways(net)[side == "egress"]
    qosd = new_qosd(net.router).start()
    qosd.apply("alice", session(
        net.alice, mark(46, "Protocol = TCP;"), rule(
            "shape", None, ONLY_SMALL, excess("drop"))))
    qosd.apply("carol", session(net.carol, shape(100 * MBIT)))
    assert meter_works(net)
    assert [net.fate(*way, dport=port) for port in (7, 8)] == [DROPPED, 0]
    assert net.fate(net.carol, net.alice, protocol=6) == 46
    assert re.search(r"ceil 100Mbit .*\n Sent [1-9]", net.router.run(
        "tc", "-s", "class", "show", "dev", "eth1").stdout)
    qosd.restart().ctl("flush")
    assert net.router.snapshot() == before


def test_two_capabilities_are_enough(net, new_qosd):
    qosd = new_qosd(net.router).start(*with_capabilities("net_admin", "bpf"))
    qosd.apply("alice", session(net.alice, *EVERY_KIND))
    assert meter_works(net)
    # Without the old maps it makes new ones, and moves the filters over.
    qosd.stop()
    qosd.start(*with_capabilities("net_admin", "bpf"))
    assert meter_works(net)
    assert lane(qosd, "alice", position=4)["drops"] == 1


def test_without_ebpf_it_refuses_what_needs_it(net, new_qosd):
    qosd = new_qosd(net.router).start(*with_capabilities("net_admin"))
    assert not qosd.json("status")["features"]["bpf"]
    refusal = qosd.apply("alice", session(net.alice, police(ONLY_SMALL)),
                         check=False)
    assert refusal.returncode == 1 and "eBPF" in refusal.stderr
    qosd.apply("alice", session(net.alice, shape(MBIT, "Direction = OUT;")))
    assert "rate 1Mbit" in class_line(net, qosd, "alice")
