"""Whatever happens to a session, its rule counts each packet once."""

import os
import random

import pytest

import sabotage
from plans import metered, plain, shaped
from rig import Packet
from rig.rules import rule, session

STEPS = 80
SEEDS = os.environ.get("QOSD_SEED", "2").split()


def rules_before(dice):
    """They take none of the packets, but move the main rule and its lanes."""
    return [rule(action, f"Protocol = TCP; To-Spec = {{ Port = {port}; }}",
                 "Bandwidth = 1Mbit;" if action == "shape" else None,
                 name=f"port{port}")
            for port in dice.sample(range(1, 4), dice.randrange(3))
            for action in [dice.choice(("drop", "shape"))]]


def alices_rules(dice, net):
    main = dice.choice((plain, shaped, shaped, metered, metered))(10)
    return session(net.alice, *rules_before(dice), main)


def guests_rules(dice, net):
    return dice.choice(("", 'NAS-Port-Id = "eth1";')) + session(
        dice.choice((net.alice, f"Framed-IP-Address = {net.alice.ipv4};")),
        rule("drop", "Protocol = 47;"))


@pytest.mark.parametrize("seed", SEEDS)
def test_random_changes_failures_and_kills(net, new_qosd, seed):
    def change():
        qosd.apply("alice", alices_rules(dice, net))

    def fail_to_change():
        saboteur.fail(dice.choice((sabotage.NFT, sabotage.WRITE,
                                   sabotage.CLASS)), dice.randrange(2))
        qosd.apply("alice", alices_rules(dice, net), check=False)
        saboteur.rest()

    def share():
        qosd.apply("guest", guests_rules(dice, net))

    def unshare():
        qosd.ctl("remove", "guest", check=False)

    def restart():
        qosd.kill()
        qosd.start()

    dice, qosd, done = random.Random(seed), new_qosd(net.router), []
    saboteur = sabotage.Saboteur(qosd)
    qosd.start()
    for step in [change, *dice.choices(
            (change, fail_to_change, share, unshare, restart), (5, 2, 1, 3, 1),
            k=STEPS)]:
        step()
        done.append(step.__name__)
        assert net.fates(Packet(*way, size=100) for way in (
            (net.alice, net.server), (net.server, net.alice))) == [10, 10]
        main = qosd.json("show", "alice")["rules"][-1]
        assert [(main[side]["packets"], main[side]["bytes"])
                for side in ("in", "out")] == [
                    (len(done), 100 * len(done))] * 2, " ".join(done)
