"""Many sessions and much churn. These run the plain build: a sanitizer keeps
freed memory, and is too slow for the numbers."""

import concurrent.futures
import json
import os
import random
import re
import socket
import time

import pytest

from plans import (bulk_address, bulk_qirs, counter, ids, marking, marks,
                   metered, plan, refusal, resident_kb, results, shaped,
                   wire_marking, wire_shaping)
from rig import ROOT, Packet, diameter, wait_for

CLASS_IDS = 65_530  # in each direction


@pytest.fixture
def qosd(net, new_qosd):
    return new_qosd(net.router, build=ROOT / "build").start()


def objects(net):
    """What the kernel holds, less idle classes and their queues."""
    return net.router.links(), sorted(net.router.table("-s").splitlines())


def class_count(net):
    return net.router.tc(*(f"class show dev {link}"
                           for link in net.router.links())).count("class htb")


def descriptors(qosd):
    return len(os.listdir(f"/proc/{qosd.process.pid}/fd"))


def call(qosd, command):
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(qosd.socket))
        client.sendall(b'{"command": "%s"}\n' % command.encode())
        return client.makefile()


def come_and_go(aaa, numbers, rules):
    assert results(aaa.pipeline(bulk_qirs(aaa, numbers, rules))) == {2001}
    assert results(aaa.pipeline(aaa.asr(f"s{one}") for one in numbers)) == {
        2001}


def test_a_large_table_is_restored_in_parts(net, qosd):
    """In one commit it would take gigabytes of the kernel's memory."""
    def elements():
        return sorted(re.findall(r"[\w.:]+ : [\w:]+", net.router.table("-s")))

    aaa = qosd.aaa()
    assert results(aaa.pipeline(
        bulk_qirs(aaa, range(10000), wire_marking(10)))) == {2001}
    qosd.apply("alice", marking(net.alice, 12))
    before, commits = elements(), net.router.generation()
    net.router.nft("flush ruleset")
    qosd.wait_for_log("had been deleted; restored it")
    assert net.router.generation() - commits > len(before) // 10000 + 2
    assert elements() == before and marks(net) == [12, 0, 0]


def test_70000_shaped_sessions_leave_nothing_behind(net, qosd):
    """More than there are class ids, were any to leak."""
    rules, size = wire_shaping(125_000), 500
    qosd.config["qosd"]["interfaces"] = "eth1"
    qosd.reload()
    empty = objects(net)
    with qosd.aaa() as aaa:
        for start in range(0, 70_000, size):
            come_and_go(aaa, range(start, start + size), rules)
            if start == 20 * size:
                memory = resident_kb(qosd)
    wait_for(lambda: objects(net) == empty, "the kernel to be as it was")
    # Idle ones, on the port and its IFB.
    assert class_count(net) <= 2 * 2 * size
    assert ids(qosd) == [] and counter(qosd, "removals") == 70_000
    print(f"resident: {memory} kB, then {resident_kb(qosd)} kB")
    assert resident_kb(qosd) < memory + 16_000


def test_when_the_class_ids_run_out_only_shaping_is_refused(net, qosd):
    """Sessions on a link that is absent hold ids, but cost no classes."""
    def install(number, classes):
        return aaa.install(f"s{number}", {
            "Framed-IP-Address": bulk_address(number), "NAS-Port-Id": "ppp0",
        }, diameter.resources(*(
            diameter.rule(diameter.SHAPE, {"Direction": diameter.OUT,
                                           "To-Spec": {"Port": 1 + port}},
                          125_000) for port in range(classes))))

    qosd.config["qosd"]["interfaces"] = "eth1 ppp*"
    qosd.reload()
    qosd.apply("a", plan(net.alice, shaped(10)))
    whole, rest = divmod(CLASS_IDS - 1, 1000)
    with qosd.aaa() as aaa:
        assert results(install(number, 1000 if number else rest)
                       for number in range(whole + 1)) == {2001}
        said = refusal(qosd.apply("b", plan(net.bob, shaped(12)), check=False))
        assert "5006" in said and "no tc class id is left" in said
        assert marks(net) == [10, 0, 0]
        qosd.apply("a", plan(net.alice, shaped(14, "7Mbit")))
        qosd.apply("b", plan(net.bob, metered(12)))
        assert marks(net) == [14, 12, 0]
        assert aaa.abort("s0").result == 2001
        wait_for(lambda: install(0, rest).result == 2001, "the freed ids")


@pytest.mark.timed
def test_it_answers_through_10000_installs(net, qosd):
    def status_time():
        start = time.monotonic()
        qosd.ctl("status")
        return time.monotonic() - start

    waits = []
    with qosd.aaa() as aaa, concurrent.futures.ThreadPoolExecutor() as pool:
        storm = pool.submit(aaa.pipeline, bulk_qirs(aaa, range(10_000),
                                                    wire_marking(10)))
        while not storm.done():
            waits += [status_time(), aaa.watchdog()]
        assert results(storm.result()) == {2001}
    print(f"longest of {len(waits)} waits: {max(waits):.3f} s")
    assert max(waits) < 1
    assert ids(qosd) == [f"s{number}" for number in range(10_000)]
    assert net.fates(Packet(net.alice.at(bulk_address(number)), net.server)
                     for number in (0, 9_999, 10_000)) == [10, 10, 0]
    assert len(qosd.log.splitlines()) < 100


def test_a_long_queue_lets_others_have_their_turn(qosd):
    """A flush queues thousands of removals at once."""
    with qosd.aaa() as aaa:
        assert results(aaa.pipeline(
            bulk_qirs(aaa, range(10_000), wire_marking(10)))) == {2001}
    # Both calls wait before qosd sees either, however slow this test runs.
    with qosd.paused():
        flush, listing = call(qosd, "flush"), call(qosd, "sessions")
    with flush, listing:
        assert json.loads(listing.readline()).get("part")
        assert "result" in json.load(flush)
    assert ids(qosd) == []


def test_a_peer_cannot_flood_the_log(qosd):
    with qosd.aaa() as aaa:
        assert results(aaa.pipeline(
            aaa.qir(f"s{number}" + "x" * 200, wire_marking(10))
            for number in range(3000))) == {5005}
        assert results(aaa.pipeline(
            aaa.asr(f"s{number}") for number in range(3000))) == {5002}
    for _ in range(300):
        qosd.aaa().close()
    assert "refused with 5005" in qosd.log
    assert len(qosd.log.splitlines()) < 200


def test_a_soak_ends_where_it_began(net, qosd):
    chance = random.Random(1)
    drifts = [
        lambda: net.router.nft("flush ruleset"),
        lambda: net.router.tc("qdisc delete dev eth1 root"),
        lambda: (net.router.ip("link delete eth2"), net.plug("eth2")),
    ]

    def round_of_trouble(drift):
        qosd.apply("b", plan(net.bob, metered(12)))
        with qosd.aaa() as aaa:
            come_and_go(aaa, range(200), wire_shaping(
                chance.randrange(10_000, 1_000_000)))
            aaa.send(*bulk_qirs(aaa, range(50), wire_marking(10)))
            aaa.watchdog()
            aaa.close(reset=chance.random() < 0.5)
        drift()
        wait_for(lambda: [net.fate(one, net.server, dport=80) for one in (
            net.alice, net.carol)] == [10, 14], "the repair")
        qosd.reload()
        qosd.ctl("metrics", "--subscribers")
        with qosd.aaa() as aaa:
            aaa.pipeline(aaa.asr(f"s{number}") for number in range(50))
        qosd.ctl("remove", "b")

    def state():
        links, lines = objects(net)
        return (descriptors(qosd), len(links), ids(qosd),
                sorted(re.sub(r"\d+", "N", line) for line in lines))

    qosd.apply("a", plan(net.alice, shaped(10)))
    qosd.apply("c", marking(net.carol, 14))
    for drift in drifts:
        round_of_trouble(drift)
    memory, baseline = resident_kb(qosd), state()
    for drift in drifts * 4:
        round_of_trouble(drift)
    wait_for(lambda: state() == baseline, "the baseline")
    assert class_count(net) <= 4 * 2 * 200
    print(f"resident: {memory} kB, then {resident_kb(qosd)} kB")
    assert resident_kb(qosd) < memory + 2000
