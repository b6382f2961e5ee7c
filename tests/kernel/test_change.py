"""A change of rules is atomic to packets, and leaves nothing behind."""

import itertools

import pytest

from rig import DROPPED, Flood, Packet, wait_for
from rig.diameter import (DROP, IN, MARK, OUT, PERMIT, SHAPE, resources,
                          rule)
from rig.marks import routed_and_bridged
from table import packets, plans

EF, AF11 = 46, 10


def address(host):
    return {"Framed-IP-Address": host.ipv4}


def to_port(port, **more):
    return {"Protocol": 17, "To-Spec": {"Port": port}, **more}


def marking(dscp, classifier, name):
    return rule(MARK, classifier, name=name,
                more={"QoS-Parameters": {"PHB-Class": dscp << 26}})


def version(number, direction):
    """Rules that always drop port 7000 and mark port 7001, each time as
    another plan, and from other positions."""
    rules = [rule(DROP, to_port(7000, Direction=direction), name="blocked"),
             marking(EF if number % 2 else AF11,
                     to_port(7001, Direction=direction), "marked"),
             rule(PERMIT, to_port(100 + number), name="other")]
    return resources(*rules[number % 3:], *rules[:number % 3])


@pytest.mark.timed
@pytest.mark.parametrize("direction", [IN, OUT], ids=["in", "out"])
def test_replacements_under_flood_lose_and_leak_nothing(net, qosd, direction):
    def flood(host, **options):
        ends = (host, net.server)[::1 if direction == IN else -1]
        return Flood(*ends, size=64, **options)

    aaa = qosd.aaa()
    assert aaa.install("a", address(net.alice),
                       version(0, direction)).result == 2001
    assert aaa.install("b", address(net.bob), resources(
        *[rule(PERMIT, to_port(1))] * 3, rule(PERMIT))).result == 2001
    with flood(net.alice, dport=7000, pps=40000) as blocked, \
            flood(net.alice, dport=7001, pps=4000) as marked, \
            flood(net.bob, pps=1000) as neighbour:
        for number in range(1, 1001):
            send = aaa.reauth if number % 2 else aaa.install
            assert send("a", version(number, direction)).result == 2001

    assert blocked.result.sent > 10000 and blocked.result.received == 0
    assert marked.result.lost == 0
    assert set(marked.result.dscps) == {EF, AF11}
    assert neighbour.result.lost == 0
    side = "in" if direction == IN else "out"
    assert packets(net.router, f"{side}_rule4") == neighbour.result.sent
    counted = qosd.json("show", "a")["rules"]
    dropped = next(one for one in counted if one["id"] == "blocked")
    assert dropped[side]["packets"] == pytest.approx(blocked.result.sent,
                                                     rel=0.001)


@pytest.mark.timed
def test_an_address_that_changes_its_prefix_is_never_free(net, qosd):
    aaa = qosd.aaa()
    masks = itertools.cycle(["255.255.255.255", "255.255.255.248",
                             "255.255.255.192"])

    def rebind():
        assert aaa.install("a", address(net.alice),
                           {"Framed-IP-Netmask": next(masks)},
                           resources(rule(DROP))).result == 2001

    rebind()
    with Flood(net.alice, net.server, size=64, pps=40000) as flood:
        for _ in range(300):
            rebind()
    assert flood.result.sent > 1000 and flood.result.received == 0


@routed_and_bridged
def test_an_ended_session_leaves_nothing_in_nftables(net, qosd):
    before = net.router.table()
    aaa = qosd.aaa()
    assert aaa.install(
        "a", address(net.alice), {"NAS-Port-Id": "eth1"},
        resources(rule(DROP, to_port(53)),
                  rule(SHAPE, rate=125000))).result == 2001
    assert net.fate(net.alice, net.server, dport=53) == DROPPED
    assert aaa.abort("a").result == 2001
    assert net.router.table() == before
    assert net.fate(net.alice, net.server, dport=53) == 0


def test_replaced_rules_are_swept_away(net, qosd):
    aaa = qosd.aaa()
    for number in range(5):
        assert aaa.install("a", address(net.alice),
                           version(number, IN)).result == 2001
    wait_for(lambda: len(plans(net.router)) == 1, "one plan to be left")
    listing = net.router.table()
    assert "dport 104" in listing and "dport 103" not in listing


def test_a_change_of_rate_does_not_touch_nftables(net, qosd):
    aaa = qosd.aaa()
    assert aaa.install("a", address(net.alice),
                       resources(rule(SHAPE, rate=125000))).result == 2001
    before = net.router.generation()
    assert aaa.reauth("a", resources(rule(SHAPE, rate=250000))).result == 2001
    assert net.router.generation() == before + 1
    assert "rate 2Mbit" in net.router.tc("class show dev eth1")


def test_a_count_follows_its_rule_and_not_its_position(net, qosd):
    def install(*rules):
        assert aaa.install("a", address(net.alice),
                           resources(*rules)).result == 2001
        wait_for(lambda: len(plans(net.router)) == 1, "the sweep")

    aaa = qosd.aaa()
    dns = rule(DROP, to_port(53), name="dns")
    install(dns)
    net.fates([Packet(net.alice, net.server, dport=53)] * 7)
    install(rule(DROP, to_port(123), name="ntp"), dns)
    net.fates([Packet(net.alice, net.server, dport=53)] * 2)
    assert packets(net.router, "in_rule1") == 0
    assert packets(net.router, "in_rule2") == 9


def test_a_restart_writes_nothing_to_nftables(net, qosd):
    aaa = qosd.aaa()
    for name, host, number in (("a", net.alice, 1), ("b", net.bob, 2),
                               ("merged", net.alice, 3)):
        assert aaa.install(name, address(host),
                           version(number, IN)).result == 2001
    wait_for(lambda: len(plans(net.router)) == 2, "the sweep")
    assert net.fate(net.alice, net.server, dport=7000) == DROPPED
    listing, before = net.router.table(), net.router.generation()
    qosd.kill()
    qosd.start()
    assert net.router.generation() == before + 1
    assert net.router.table() == listing
