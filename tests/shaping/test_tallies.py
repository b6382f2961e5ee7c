"""The counts of a rule that takes a shortcut, which tc's filter keeps."""

import itertools

import pytest

from gauges import MBIT, bandwidth, both_ways, lane, police, shape, tmod
from rig import DROPPED, Flood, Packet, diameter, wait_for
from rig.qosd import with_capabilities
from rig.rules import mark, rule, session

SIDES = ("in", "out")
SIZE = 300
FAST = 1000 * MBIT

SHAPED = shape(FAST, "", name="main")
METERED = police(bandwidth(FAST), "", name="main")
MARKED = mark(10, "", name="main")
with_each_lane = pytest.mark.parametrize("main", [SHAPED, METERED],
                                         ids=["shaped", "metered"])


def blocking(port):
    return rule("drop", f"To-Spec = {{ Port = {port}; }}", name="blocked")


def send(net, count, host=None):
    """That many each way, and as many that the rule before takes."""
    for way in both_ways(net, host):
        fates = net.fates(Packet(*way, size=SIZE, sport=port, dport=port)
                          for port in (80, 53) * count)
        assert [fate == DROPPED for fate in fates] == [False, True] * count


def counts(qosd, name="alice"):
    main = qosd.json("show", name)["rules"][-1]
    return [(main[side]["packets"], main[side]["bytes"]) for side in SIDES]


def usage(qosd, name="alice"):
    one = next(one for one in qosd.json("top", "--interval", "1ms")
               if one["id"] == name)
    return [(one[side]["packets"], one[side]["bytes"]) for side in SIDES]


def each_way(packets):
    return [(packets, packets * SIZE)] * 2


def shortcuts(net):
    """The directions in which some rule takes one."""
    table = net.router.table()
    return [side for side, major in zip(SIDES, ("| d1", "| d2"))
            if major in table]


@with_each_lane
@pytest.mark.also_vm
def test_the_last_lane_needs_no_lookup_and_still_counts(net, qosd, main):
    for name, host in (("alice", net.alice), ("bob", net.bob)):
        qosd.apply(name, session(host, blocking(53), main))
    assert shortcuts(net) == ["in", "out"]
    assert "_rule2" not in net.router.table()
    send(net, 3)
    send(net, 1, net.bob)
    assert counts(qosd) == usage(qosd) == each_way(3)
    assert counts(qosd, "bob") == each_way(1)


def test_lanes_with_other_ids_each_way_take_shortcuts(net, qosd):
    qosd.apply("bob", session(net.bob, shape(MBIT, "Direction = OUT;")))
    qosd.apply("alice", session(net.alice, blocking(53), SHAPED))
    assert [lane(qosd, "alice", side, 1)["classes"] for side in SIDES] == [
        ["d100:3"], ["d200:4"]]
    assert "_rule2" not in net.router.table()
    send(net, 2)
    assert counts(qosd) == each_way(2)
    assert " 2 pkt" in net.router.run(
        *"tc -s class show dev eth1 classid d200:4".split()).stdout


def test_what_a_queue_drops_is_counted_to_the_byte(net, qosd):
    qosd.apply("alice", session(net.alice, shape(8000)))
    sent = [Flood(net.server, net.alice, count=50, size=size,
                  listen=False).run().sent for size in (1400, 100)]
    seen = lane(qosd, "alice")
    assert seen["drops"] > 0
    assert (seen["packets"], seen["bytes"]) == (sum(sent), 50 * 1500)


def test_a_count_follows_its_rule_through_every_kind_of_lane(net, qosd):
    steps = [MARKED, SHAPED, METERED, MARKED, METERED, SHAPED, MARKED]
    for done, main in enumerate(steps, 1):
        qosd.apply("alice", session(net.alice, blocking(53), main))
        send(net, 1)
        assert counts(qosd) == usage(qosd) == each_way(done)
    for main in (SHAPED, METERED):
        qosd.apply("alice", session(net.alice, blocking(53), main))
        qosd.kill()
        assert counts(qosd.start()) == each_way(len(steps))


@with_each_lane
def test_a_renamed_rule_gets_the_lane_but_not_the_count(net, qosd, main):
    qosd.apply("alice", session(net.alice, blocking(53), main))
    send(net, 3)
    qosd.apply("alice", session(net.alice, blocking(53),
                                main.replace("main", "other")))
    send(net, 1)
    assert (counts(qosd), usage(qosd)) == (each_way(1), each_way(4))
    assert counts(qosd.restart()) == each_way(1)


@with_each_lane
@pytest.mark.parametrize("port", ["", 'NAS-Port-Id = "eth1";'],
                         ids=["everywhere", "confined"])
def test_a_count_runs_on_while_the_address_is_shared(net, qosd, main, port):
    qosd.apply("alice", session(net.alice, blocking(53), main))
    send(net, 1)
    qosd.apply("guest", port + session(net.alice, blocking(54)))
    wait_for(lambda: shortcuts(net) == [], "the sweep")
    send(net, 2)
    assert (counts(qosd), usage(qosd, "guest")) == (each_way(3), each_way(2))
    qosd.ctl("remove", "guest")
    qosd.apply("alice", session(net.alice, blocking(53), blocking(55), main))
    assert shortcuts(net) == ["in", "out"]
    send(net, 4)
    assert counts(qosd) == usage(qosd) == each_way(7)


@with_each_lane
def test_a_recycled_lane_counts_from_zero(net, qosd, main):
    qosd.apply("bob", session(net.bob, blocking(53), main))
    send(net, 3, net.bob)
    qosd.ctl("remove", "bob")
    qosd.apply("alice", session(net.alice, blocking(53), main))
    send(net, 1)
    assert counts(qosd) == usage(qosd) == each_way(1)


@pytest.mark.timed
@pytest.mark.parametrize("excess", [(), {"Excess-Treatment": {
    "Treatment-Action": diameter.DROP}}], ids=["shaped", "metered"])
def test_changes_under_flood_lose_no_packet_and_no_count(net, qosd, excess):
    """Its rate changes each time, and its plan every other time."""
    def install(number):
        assert aaa.install(
            "alice", {"Framed-IP-Address": net.alice.ipv4}, diameter.resources(
                diameter.rule(diameter.DROP, {
                    "Protocol": 6, "To-Spec": {"Port": 1 + number // 2}}),
                diameter.rule(diameter.PERMIT if excess else diameter.SHAPE,
                              {}, 10**9 + 10**4 * number, excess, "main"))
        ).result == 2001

    aaa = qosd.aaa()
    install(0)
    with Flood(net.alice, net.server, size=SIZE, pps=5000) as sent, \
            Flood(net.server, net.alice, size=SIZE, pps=5000) as received:
        for number in range(1, 401):
            install(number)
    floods = sent.result, received.result
    assert [one.lost for one in floods] == [0, 0]
    assert counts(qosd) == usage(qosd) == [
        (one.sent, one.sent * SIZE) for one in floods]


@with_each_lane
def test_a_count_outlives_the_table_and_the_trees(net, qosd, main):
    qosd.apply("alice", session(net.alice, blocking(53), main))
    send(net, 2)
    with qosd.paused():
        net.router.nft("flush ruleset")
        net.router.tc("qdisc del dev eth1 root")
    qosd.wait_for_log("had been deleted; restored it")
    send(net, 1)
    assert counts(qosd) == each_way(3)


def test_without_the_old_maps_a_queue_gives_its_count(net, new_qosd):
    """As after `systemctl stop`, when the maps cannot be opened again."""
    unprivileged = with_capabilities("net_admin", "bpf")
    qosd = new_qosd(net.router).start(*unprivileged)
    qosd.apply("alice", session(net.alice, blocking(53), SHAPED))
    send(net, 2)
    qosd.stop()
    send(net, 1)
    qosd.start(*unprivileged)
    send(net, 1)
    assert counts(qosd) == each_way(4)


def test_without_ebpf_nftables_counts(net, qosd):
    qosd.apply("alice", session(net.alice, blocking(53), shape(
        FAST, "Direction = OUT;")))
    qosd.stop()
    qosd.start(*with_capabilities("net_admin"))
    assert shortcuts(net) == []
    send(net, 2)
    assert lane(qosd, "alice", position=1)["bytes"] == 2 * SIZE


@pytest.mark.parametrize("rival", [
    ["filter add dev eth1 egress pref 1 protocol ip u32 match u32 0 0 "
     "flowid 1:1"],
    ["qdisc del dev eth1 clsact", "qdisc add dev eth1 ingress"]],
    ids=["filter", "ingress"])
def test_where_packets_can_pass_the_filter_by_nftables_counts(net, qosd,
                                                              rival):
    qosd.apply("alice", session(net.alice, blocking(53), SHAPED))
    send(net, 2)
    with qosd.paused():
        net.router.tc(*rival)
    wait_for(lambda: shortcuts(net) == ["in"], "the shortcut out to go")
    send(net, 1)
    assert counts(qosd) == usage(qosd) == each_way(3)
    # A session on another interface is not concerned.
    qosd.apply("bob", 'NAS-Port-Id = "eth2";' + session(net.bob, SHAPED))
    assert shortcuts(net) == ["in", "out"]


def test_meters_get_room_as_they_need_it(net, new_qosd):
    """Bob's has the id 65,536, whose minor is 0, and Carol's the next."""
    def bucket(host):
        return session(host, police(tmod(8, 3 * SIZE), "Direction = OUT;"))

    def fates(count):
        return net.fates(Packet(net.server, host, size=SIZE)
                         for host in hosts for _ in range(count))

    def filler(number, meters):
        return aaa.qir(
            f"s{number}",
            {"Framed-IP-Address": f"198.18.{number // 256}.{number % 256}"},
            diameter.resources(*(diameter.rule(
                diameter.PERMIT,
                {"Direction": diameter.OUT, "To-Spec": {"Port": port + 1}},
                1000, {"Excess-Treatment": {"Treatment-Action": 0}},
                f"r{port}") for port in range(meters))))

    qosd, hosts = new_qosd(net.router).start(), [net.alice]
    qosd.apply("alice", bucket(net.alice))
    assert fates(1) == [0]
    aaa = qosd.aaa()
    requests = list(itertools.starmap(filler, enumerate([128] * 511 + [126])))
    for request in requests:
        aaa.send(request)
    assert {aaa.answer_to(one).result for one in requests} == {2001}
    qosd.apply("bob", bucket(net.bob))
    qosd.apply("carol", bucket(net.carol))
    chain = qosd.json("show", "bob")["commands"][1]
    assert "| d281:0" in net.router.run(*chain.split()).stdout
    hosts += [net.bob, net.carol]
    assert fates(1) == [0] * 3
    assert qosd.json("status")["repairs"] == 0
    qosd.kill()
    qosd.start()
    assert fates(3) == [0, DROPPED, DROPPED] + [0, 0, DROPPED] * 2
    assert [lane(qosd, name)["packets"]
            for name in ("alice", "bob", "carol")] == [5, 4, 4]
