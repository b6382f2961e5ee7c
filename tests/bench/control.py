"""What sessions cost the daemon: over Diameter, the store's sync included."""

import contextlib
import functools
import os
import pathlib
import random
import re
import statistics
import tempfile
import threading
import time

from rig import Flood, wait_for
from rig.avps import encode
from rig.diameter import DROP, OUT, SHAPE, resources, rule

from .router import (DIRECTIONS, FAST, SLOW_PATIENCE, Router, address, metered,
                     shaped)

FEW, MANY = 10000, 100000
NTP_EPOCH = 2208988800
CLASS_IDS = 65530


def timed(action, *arguments, **options):
    start = time.monotonic()
    action(*arguments, **options)
    return time.monotonic() - start


@contextlib.contextmanager
def probing(**probes):
    """Runs each probe ten times a second; yields the longest that each took.
    """
    longest, done = dict.fromkeys(probes, 0), threading.Event()

    def keep_probing(name):
        while not done.wait(0.1):
            longest[name] = max(longest[name], timed(probes[name]))

    threads = [threading.Thread(target=keep_probing, args=(name,))
               for name in probes]
    for thread in threads:
        thread.start()
    try:
        yield longest
    finally:
        done.set()
        for thread in threads:
            thread.join()


def proc(router, name):
    return pathlib.Path(f"/proc/{router.qosd.process.pid}/{name}").read_text()


def resident_bytes(router):
    status = proc(router, "status")
    return 1024 * int(re.search(r"RssAnon:\s+(\d+)", status)[1])


def cpu_ms(router):
    return int(proc(router, "schedstat").split()[0]) / 1e6


def wait_until_idle(router):
    before = None
    while before != (before := cpu_ms(router)):
        time.sleep(0.4)


def interleave(*series):
    """Mixes the series' actions, 10 ms apart on average, at random. Gives each
    series its median and 99th percentile, in ms."""
    dice, times = random.Random(1), [[] for _ in series]
    turns = [i for i, actions in enumerate(series) for _ in actions]
    dice.shuffle(turns)
    for i in turns:
        time.sleep(dice.expovariate(100))
        times[i].append(1e3 * timed(series[i][len(times[i])]))
    return [(statistics.median(one), statistics.quantiles(one, n=100)[98])
            for one in times]


def report_latency(report, router, beside, rules, target, what=None):
    """500 installs of new sessions, and as many changes of a rate."""
    def ask(request):
        answer = router.aaa.ask(request)
        assert answer.result == 2001, answer.avps

    def bare_sync():
        """What the disk alone takes, for two pages of the store's log."""
        os.pwrite(file.fileno(), os.urandom(8192), 0)
        os.fdatasync(file.fileno())

    subscribers = (n for i in range(500) for n in (beside + i, 7 * i))
    asks = [functools.partial(ask, router.request(i, rules(FAST + 1000 * n)))
            for n, i in enumerate(subscribers, 1)]
    with tempfile.TemporaryFile(dir=router.qosd.directory) as file:
        (median, tail), (disk_median, disk_tail) = interleave(
            asks, [bare_sync] * len(asks))
    report.at_most(
        what or f"One install or change beside {beside:,} {rules.__name__} "
        "sessions, 99th percentile", tail, target, "{:.1f} ms",
        f"median {median:.1f}; a bare sync {disk_tail:.1f}, "
        f"median {disk_median:.1f}")


def report_restart(report, router, what, target, runs):
    times = []
    for _ in range(runs):
        router.qosd.kill()
        times.append(timed(router.qosd.start))
    router.connect()
    report.at_most(f"A restart adopts {what}", statistics.median(times),
                   target, "{:.1f} s")


def report_repairs(report, router):
    table = "netdev qosd"
    for what, damage in (
            ("a rule", f"flush chain {table} from_eth1"),
            ("an element",
             f"delete element {table} ipv4_32_in {{ {address(0)} }}"),
            ("the table", f"delete table {table}")):
        before = router.qosd.json("status")["repairs"]
        router.namespace.nft(damage)
        report.at_most(
            f"Beside them, a repair after someone deletes {what}",
            timed(wait_for, lambda: router.qosd.json("status")["repairs"] >
                  before, "a repair"), None, "{:.1f} s")


def install_many(router):
    """Sessions a second, and the slowest answers meanwhile."""
    rules = metered()
    requests = [router.request(i, rules) for i in range(MANY)]
    with probing(watchdog=router.aaa.watchdog,
                 status=lambda: router.qosd.ctl("status")) as longest:
        seconds = router.ask_all(requests)
    return MANY / seconds, longest


def many_sessions(report):
    runs = []
    for _ in range(2):
        with Router().start() as router:
            runs.append(install_many(router))
    with Router().start(audit="1h") as router:
        before = resident_bytes(router)
        rates, probes = zip(*runs, install_many(router))
        report.at_least("100,000 metered sessions install at",
                        statistics.median(rates), 10000, "{:,.0f}/s")
        for probe, what in (("watchdog", "watchdog"),
                            ("status", "`qosctl status`")):
            report.at_most(f"Meanwhile, the slowest {what}",
                           max(one[probe] for one in probes), 1, "{:.2f} s")
        report.at_most("The daemon's memory for each of them",
                       (resident_bytes(router) - before) / MANY, 2000,
                       "{:,.0f} bytes")
        time.sleep(1)
        before = cpu_ms(router)
        time.sleep(3)
        report.at_most("Its CPU time in 3 idle seconds",
                       cpu_ms(router) - before, 1, "{:.1f} ms")
        report_latency(report, router, MANY, metered, None)
        report_restart(report, router, "100,000 metered sessions", None, 1)
        report_repairs(report, router)


def install_own_rates(router):
    return router.ask_all(router.request(i, shaped(FAST + 1000 * i))
                          for i in range(FEW))


def by_hand(table):
    """The seconds that tc and nft take to make what qosd made."""
    with Router() as router:
        namespace, lines = router.namespace, []
        namespace.ip("link add qosd-eth1 up type ifb")
        for device in ("eth1", "qosd-eth1"):
            namespace.tc(f"qdisc add dev {device} root handle 1: htb",
                         f"class add dev {device} parent 1: classid 1:1 "
                         "htb rate 1Tbit quantum 65536")
        for i in range(2, FEW + 2):
            for device in ("eth1", "qosd-eth1"):
                lines += [f"class add dev {device} parent 1:1 classid 1:{i:x} "
                          f"htb rate {FAST + 1000 * i:.0f}bps quantum 65536",
                          f"qdisc add dev {device} parent 1:{i:x} "
                          f"handle {i:x}: bfifo limit 500000"]
        return sum(timed(namespace.run, *command, input=text,
                         timeout=SLOW_PATIENCE) for *command, text in (
                             ("tc", "-batch", "-", "\n".join(lines)),
                             ("nft", "-f", "/dev/stdin", table)))


def shaped_sessions(report):
    pairs = []
    for _ in range(3):
        with Router().start() as router:
            seconds = install_own_rates(router)
            plans = router.qosd.json("status")["plans"]
            table = router.namespace.table()
        pairs.append((seconds, by_hand(table)))
    ours, theirs = map(statistics.median, zip(*pairs))
    report.at_most("10,000 shaped sessions, against `tc -batch` and `nft -f`",
                   statistics.median(a / b for a, b in pairs), 1.25, "{:.2f}",
                   f"{ours:.1f} against {theirs:.1f} s")
    report.at_most("Plans for their 10,000 different rates", plans, 1, "{}")


def pooled_sessions(report):
    with Router().start(reserved_classes=FEW) as router:
        wait_until_idle(router)
        report.at_least("10,000 sessions install in reserved classes at",
                        FEW / install_own_rates(router), 5000, "{:,.0f}/s")
        rates = []
        router.aim_at(range(FEW))
        for _ in range(3):
            for direction in DIRECTIONS:
                router.packets_per_s(direction)
            router.ask_all(router.aaa.asr(f"s{i}") for i in range(FEW))
            wait_until_idle(router)
            rates.append(FEW / install_own_rates(router))
        report.at_least("And in recycled classes at", statistics.median(rates),
                        5000, "{:,.0f}/s")
        wait_until_idle(router)
        report_latency(report, router, FEW, shaped, 5)
        report_restart(report, router, "10,000 shaped sessions", 2, 5)
        wait_until_idle(router)
        grown = FEW + 1200
        router.install(range(FEW + 500, grown), shaped())
        report_latency(report, router, grown, shaped, None, "One install or "
                       "change once growth has used up the idle classes, "
                       "99th percentile")


def window_edge(report):
    """A rule that drops wakes for all sessions, under a flood to them all."""
    with Router().start() as router:
        net, edges = router.net, [int(time.time()) + 6 + i for i in range(5)]
        router.install(range(FEW), encode(resources(rule(DROP, {}, more=[
            ("Time-Of-Day-Condition", {
                "Absolute-Start-Time": edge + NTP_EPOCH,
                "Absolute-End-Time": edge + NTP_EPOCH,
                "Absolute-End-Fractional-Seconds": 1 << 31})
            for edge in edges]))))
        net.server.namespace.ip(f"link set eth0 address {net.server.mac}")
        assert time.time() < edges[0] - 1, "the sessions came too late"
        time.sleep(edges[0] - 1 - time.time())
        arrivals = Flood(net.alice.at(address(0)), net.server, sources=FEW,
                         size=64, pps=20000, seconds=5.5).run().arrivals
    times = [one.time for one in arrivals]
    delays = [max(t for t in times if t < edge + 0.45) - edge
              for edge in edges]
    report.at_most("A window's edge takes effect for 10,000 sessions within",
                   1e3 * statistics.median(delays), 100, "{:.1f} ms")


def class_ids(report):
    """The sessions name a port that is absent, so they take ids without the
    minutes that the kernel would need to make so many classes."""
    def classes(n):
        return {"NAS-Port-Id": "ppp0"}, resources(*(
            rule(SHAPE, {"Direction": OUT, "To-Spec": {"Port": port + 1}},
                 FAST, name=f"r{port}") for port in range(n)))

    with Router().start(interfaces="eth1 ppp*") as router:
        router.install([0], shaped())
        whole, rest = divmod(CLASS_IDS - 1, 100)
        hundred = encode(classes(100)[0]) + encode(classes(100)[1])
        router.install(range(1, whole + 1), hundred)
        router.ask_all([router.request(whole + 1, *classes(rest))])
        refusal = router.aaa.ask(router.request(FEW, shaped())).result
        # Nothing else suffers: traffic, other rules, changes, freed ids.
        router.aim_at([0]).packets_per_s("in", 0.01)
        router.install([FEW + 1], metered())
        router.install([0], shaped(2 * FAST))
        router.ask_all([router.aaa.asr("s1")])
        wait_until_idle(router)
        router.install([FEW], shaped())
        report.exactly(f"The answer once all {CLASS_IDS:,} class ids are used",
                       refusal, 5006)
