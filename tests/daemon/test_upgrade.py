"""This build takes over from a released one, under traffic."""

import pytest

import sabotage
from plans import BLOCKED, fates, metered, plan, shaped
from rig import BUILD, DROPPED, ROOT, Flood, Packet

RELEASED = ROOT / "build/released"

pytestmark = pytest.mark.skipif(
    not (RELEASED / "qosd").exists(),
    reason="`make released` has not built the release from git's history")


@pytest.fixture
def old(net, new_qosd):
    """Alice is shaped; Bob has used two of the five packets in his bucket."""
    qosd = new_qosd(net.router, build=RELEASED).start()
    qosd.apply("alice", plan(net.alice, shaped(10)))
    qosd.apply("bob", 'NAS-Port-Id = "eth1";' +
               plan(net.bob, metered(12, "8bit", "5200")))
    assert bobs_fates(net, 2) == [12, 12]
    return qosd


def bobs_fates(net, count):
    return net.fates([Packet(net.server, net.bob, size=1000)] * count)


def assert_nothing_was_lost(net, qosd, alices_packets):
    assert qosd.json("show", "alice")["rules"][1]["in"][
        "packets"] == alices_packets
    assert fates(net) == [DROPPED, 10]
    assert bobs_fates(net, 4) == [12, 12, 12, DROPPED]
    meter = qosd.json("show", "bob")["rules"][1]["out"]
    assert (meter["packets"], meter["colours"]["green"]["packets"]) == (6, 5)
    assert "@ipv4_32 " not in net.router.table()


def test_rules_counts_and_buckets_run_on(net, old):
    with Flood(net.alice, net.server, pps=2000) as passed, \
            Flood(net.alice, net.server, pps=5000, dport=BLOCKED) as blocked:
        old.stop()
        old.build = BUILD
        old.start()
    assert (passed.result.lost, set(passed.result.dscps)) == (0, {10})
    assert blocked.result.received == 0
    assert_nothing_was_lost(net, old, passed.result.sent)
    old.apply("alice", plan(net.alice, metered(14)))
    assert fates(net) == [DROPPED, 14]
    assert old.json("show", "alice")["rules"][1]["in"][
        "packets"] == passed.result.sent + 2


@pytest.mark.parametrize("steps", range(9))
def test_an_upgrade_that_is_killed_can_be_made_again(net, old, steps):
    assert fates(net) == [DROPPED, 10]
    old.stop()
    old.build = BUILD
    saboteur = sabotage.Saboteur(old)
    saboteur.kill(sabotage.QUEUE | sabotage.NFT, steps)
    assert old.launch().wait() < 0
    saboteur.rest()
    assert fates(net) == [DROPPED, 10]
    assert_nothing_was_lost(net, old.start(), 2)
