"""What others do to the table is undone; what is theirs is left alone."""

import re

import pytest

from rig import DROPPED, wait_for
from rig.diameter import DROP, resources, rule as wire_rule
from rig.marks import routed_and_bridged
from rig.rules import mark, rule, session
from table import chains, packets

QOSD = "netdev qosd"
PORTS = " ".join(f"Port = {port};" for port in range(1000, 1100, 2))

DAMAGE = {
    "flush ruleset": "flush ruleset",
    "flush table": f"flush table {QOSD}",
    "dormant table": f"add table {QOSD} {{ flags dormant; }}",
    "flush hook": f"flush chain {QOSD} from_eth1",
    "delete hook": f"flush chain {QOSD} to_eth1; delete chain {QOSD} to_eth1",
    "hook policy": f"chain {QOSD} from_eth1 {{ policy drop; }}",
    "insert rule": f"insert rule {QOSD} plan1_in accept",
    "delete rule": f"delete rule {QOSD} plan1_in handle HANDLE",
    "edit rule": f"replace rule {QOSD} plan1_in handle HANDLE "
                 'udp dport 54 drop comment "dns"',
    "delete address": f"delete element {QOSD} ipv4_32_in {{ 198.51.100.7 }}",
    "add address": f"add element {QOSD} ipv4_32_in {{ 198.51.100.8 : 1:1 }}",
    "catch-all": f"add element {QOSD} ipv4_32_out {{ * : 1:1 }}",
    "edit slot": f"delete element {QOSD} out_rule2 {{ 1:3 }}; "
                 f"add element {QOSD} out_rule2 {{ 1:3 : 0:0 }}",
    "edit token": f"delete element {QOSD} ipv4_32_out {{ 198.51.100.7 }}; "
                  f"add element {QOSD} ipv4_32_out {{ 198.51.100.7 : 1:9 }}",
    "flush plans": f"flush map {QOSD} plans_in",
    "edit list": f"delete element {QOSD} plan1_set1 {{ 1000 }}; "
                 f"add element {QOSD} plan1_set1 {{ 1001 }}",
    "extra chain": f"add chain {QOSD} extra "
                   "{ type filter hook ingress device eth1 priority 0; "
                   "policy drop; }",
    "extra set": f"add set {QOSD} extra {{ type ipv4_addr; }}",
}


@pytest.fixture
def enforcing(net, qosd):
    qosd.apply("alice", session(
        net.alice,
        rule("drop", "Protocol = UDP; To-Spec = { Port = 53; }", name="dns"),
        mark(46, f"Protocol = UDP; To-Spec = {{ {PORTS} }}", name="list"),
        rule("shape", parameters="Bandwidth = 10Mbit;")))
    return qosd


def objects(router):
    """The listing, whatever order its chains and sets were made in."""
    return sorted(re.findall(r"^\t\w.*?^\t}", router.table("-s"),
                             re.MULTILINE | re.DOTALL))


def assert_enforced(net):
    assert [net.fate(net.alice, net.server, dport=port)
            for port in (53, 54, 1000, 1001)] == [DROPPED, 0, 46, 0]
    assert net.fate(net.server, net.alice, sport=53) == DROPPED
    assert net.fate(net.bob, net.server, dport=53) == 0


def wait_for_repair(qosd):
    wait_for(lambda: qosd.json("status")["repairs"] > 0, "a repair")
    qosd.wait_for_log("table netdev qosd")


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_repaired(net, enforcing, damage):
    before = objects(net.router)
    handle = next(
        line.split()[-1] for line in net.router.run(
            "nft", "-a", f"list chain {QOSD} plan1_in").stdout.splitlines()
        if '"dns"' in line)
    net.router.nft(DAMAGE[damage].replace("HANDLE", handle))
    wait_for_repair(enforcing)
    assert objects(net.router) == before
    assert_enforced(net)


def test_damage_to_more_sets_than_are_remembered(net, enforcing):
    """Only the maps that events have named are read; here, all of them."""
    before = objects(net.router)
    net.router.nft(*(f"add set {QOSD} extra{i} {{ type ipv4_addr; }}"
                     for i in range(20)), DAMAGE["delete address"])
    wait_for_repair(enforcing)
    assert objects(net.router) == before


def test_a_repair_leaves_no_replaced_slots_behind(net, enforcing):
    """The damage and the changes' sweeps fall together."""
    aaa = enforcing.aaa()
    before = objects(net.router)
    for port in range(1, 30):
        rules = resources(wire_rule(DROP, {"To-Spec": {"Port": port}}))
        assert aaa.install("bob", {"Framed-IP-Address": net.bob.ipv4},
                           rules).result == 2001
        net.router.nft(DAMAGE["flush hook"])
    assert aaa.abort("bob").result == 2001
    wait_for(lambda: objects(net.router) == before, "the table as it was")


def test_a_reloaded_listing_is_rewritten_with_its_counts(net, enforcing):
    """The listing lacks the checksum of a mark behind two tags."""
    assert net.fate(net.alice, net.server, dport=53) == DROPPED
    net.router.nft("flush ruleset", net.router.table())
    wait_for_repair(enforcing)
    assert packets(net.router, "in_rule1") == 1
    assert_enforced(net)


def test_a_change_right_after_a_flush_restores_everything(net, enforcing):
    """The request is there before the daemon has heard of the flush."""
    aaa = enforcing.aaa()
    request = aaa.qir("carol", {"Framed-IP-Address": net.carol.ipv4}, [
        ("QoS-Resources", {"Filter-Rule": {"Treatment-Action": 0}})])
    with enforcing.paused():
        aaa.send(request)
        net.router.nft("flush ruleset")
    assert aaa.answer_to(request).result == 2001
    assert net.fate(net.carol, net.server) == DROPPED
    assert_enforced(net)


def test_foreign_tables_are_left_alone_and_cause_no_writes(net, enforcing):
    net.router.nft("table netdev theirs { chain early { type filter hook "
                   "ingress device eth1 priority 100; udp dport 99 drop; }; }",
                   "table inet qosd { chain plan1_in { counter; }; }")
    before = net.router.generation()
    enforcing.reload()
    assert net.router.generation() == before + 1
    assert enforcing.json("status")["repairs"] == 0
    assert net.fate(net.alice, net.server, dport=99) == DROPPED
    enforcing.ctl("flush")
    assert net.router.nft("list tables").splitlines() == [
        "table netdev theirs", "table inet qosd"]


def test_a_foreign_egress_chain_is_warned_of(net, enforcing):
    net.router.nft("table netdev theirs { chain late { type filter hook "
                   "egress device up0 priority 0; }; }")
    enforcing.wait_for_log("egress chain late of table netdev theirs")
    assert len(enforcing.json("status")["warnings"]) == 1
    net.router.nft("delete table netdev theirs")
    wait_for(lambda: not enforcing.json("status")["warnings"], "no warning")


@pytest.mark.also_vm
@routed_and_bridged
def test_a_recreated_interface_is_hooked_again(net, enforcing):
    before = objects(net.router)
    net.router.ip("link delete eth1")
    wait_for(lambda: "from_eth1" not in chains(net.router), "its hooks to go")
    net.plug("eth1")
    wait_for(lambda: objects(net.router) == before, "its hooks to return")
    assert_enforced(net)


def test_an_interface_with_an_odd_name_is_found_by_pattern(net, new_qosd):
    qosd = new_qosd(net.router, interfaces="eth1 ppp*").start()
    qosd.apply("alice", session(net.alice, rule("drop")))
    net.router.ip("link add ppp0@1+x type veth peer name other")
    wait_for(lambda: "from_ppp0/401/2bx" in chains(net.router), "a hook")
    assert "from_other" not in chains(net.router)
    net.router.run("nft", "-c", "-f", "-", input=net.router.table())
