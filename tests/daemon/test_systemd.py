"""The unit that is shipped: its score here, and its life under systemd."""

import datetime
import json
import os
import pathlib
import shutil
import signal
import socket
import subprocess
import time

import pytest

from plans import BLOCKED, marking, metered, plan, shaped
from rig import BUILD, DROPPED, PATIENCE, ROOT, Flood, qosctl, wait_for
from rig.rules import rule, session

UNIT = ROOT / "systemd/qosd.service"
CONFIG = pathlib.Path("/etc/qosd/qosd.conf")
READERS = 64999
CAP_NET_ADMIN, CAP_BPF = 12, 39


def run(*words, check=True):
    done = subprocess.run(list(map(str, words)), capture_output=True,
                          text=True, timeout=PATIENCE)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def test_the_unit_is_hardened():
    run("systemd-analyze", "security", "--offline=true", "--threshold=25",
        UNIT)


def test_the_watchdog_is_fed_only_once_qosd_is_ready(net, new_qosd):
    """A ping during a long start would have systemd cut it short."""
    qosd = new_qosd(net.router)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(qosd.directory / "manager"))
        manager.settimeout(PATIENCE)
        qosd.env.update(NOTIFY_SOCKET=manager.getsockname(),
                        WATCHDOG_USEC="200000")
        qosd.launch()
        said = []
        while said.count(b"WATCHDOG=1") < 2:
            said.append(manager.recv(4096).split()[0])
        assert b"READY=1" in said[:said.index(b"WATCHDOG=1")]


def setting(name):
    return run("systemctl", "show", "--value", "-p", name,
               "qosd").stdout.strip()


def ask(*words):
    return json.loads(qosctl("--json", *words).stdout)


@pytest.fixture
def service(net, cleanup):
    """The unit, changed only to run in the router and to be watched closely.
    """
    units = pathlib.Path("/run/systemd/system")
    (units / "qosd.service.d").mkdir(parents=True, exist_ok=True)
    (units / "qosd.service.d/test.conf").write_text(
        f"[Service]\nNetworkNamespacePath={net.router.path}\n"
        "WatchdogSec=10\nLimitCORE=0\nSupplementaryGroups=readers\n")
    shutil.copy(UNIT, units)
    shutil.copy(BUILD / "qosd", "/usr/sbin")
    (CONFIG.parent / "rules.d").mkdir(parents=True, exist_ok=True)
    CONFIG.write_text("[qosd]\ninterfaces = eth1 eth2\n"
                      "control-group = readers\n")
    run("systemd-sysusers", ROOT / "systemd/qosd.sysusers")
    run("systemd-sysusers", "--inline", f"g readers {READERS}")
    run("systemctl", "daemon-reload")
    cleanup.callback(shutil.rmtree, units / "qosd.service.d")
    cleanup.callback(lambda: print(run("journalctl", "-u", "qosd").stdout))
    cleanup.callback(run, "systemctl", "stop", "qosd")
    run("systemctl", "start", "qosd")


def assert_unprivileged():
    status = pathlib.Path(f"/proc/{setting('MainPID')}/status").read_text()
    assert "\nUid:\t0\t" not in status
    assert f"CapEff:\t{1 << CAP_NET_ADMIN | 1 << CAP_BPF:016x}" in status
    assert os.stat("/run/qosd/control.sock").st_gid == READERS


def assert_it_reloads(net):
    file = CONFIG.parent / "rules.d/carol"
    file.write_text("nonsense")
    assert run("systemctl", "reload", "qosd", check=False).returncode != 0
    file.write_text(marking(net.carol, 14))
    run("systemctl", "reload", "qosd")
    wait_for(lambda: net.fate(net.carol, net.server) == 14, "the reload")


def assert_it_follows_the_clock(net):
    start = datetime.datetime.fromtimestamp(time.time() + 7200,
                                            datetime.timezone.utc)
    qosctl("apply", "later", "-", input=session(net.carol, rule(
        "drop", more=f"""Time-Of-Day-Condition = {{
            Absolute-Start-Time = {start:%Y-%m-%dT%H:%M:%SZ}; }}""")))
    for step, fate in ((0, 14), (7300, DROPPED), (-7300, 14)):
        time.clock_settime(time.CLOCK_REALTIME, time.time() + step)
        wait_for(lambda: net.fate(net.carol, net.server) == fate,
                 f"the window after a step of {step} s", timeout=20)


@pytest.mark.vm
def test_under_systemd(net, service):
    def burst():
        return Flood(net.server, net.bob, count=20, pps=200,
                     linger=0.5).run().received

    def packets_of(name):
        return ask("show", name)["rules"][1]["packets"]

    assert_unprivileged()
    qosctl("apply", "alice", "-", input=plan(net.alice, shaped(10)))
    qosctl("apply", "bob", "-",
           input=plan(net.bob, metered(12, "8bit", "10200")))
    assert burst() == 10

    with Flood(net.alice, net.server, pps=50, seconds=600, linger=1) as sent, \
            Flood(net.alice, net.server, pps=50, seconds=600,
                  dport=BLOCKED) as blocked:
        assert_it_reloads(net)
        run("systemctl", "restart", "qosd")
        assert burst() == 0
        os.kill(int(setting("MainPID")), signal.SIGSTOP)
        wait_for(lambda: setting("NRestarts") == "1" and
                 setting("ActiveState") == "active", "the watchdog")
        assert burst() == 0
    assert (sent.result.lost, set(sent.result.dscps)) == (0, {10})
    assert blocked.result.received == 0
    assert ask("show", "bob")["rules"][1]["drops"] == 50
    assert packets_of("bob") == 60 and packets_of("alice") == sent.result.sent
    assert "Watchdog timeout" in run("journalctl", "-u", "qosd").stdout

    assert_it_follows_the_clock(net)
    status = ask("status")
    assert (status["repairs"], status["warnings"]) == (0, [])

    # A stop loses the eBPF maps: the rules must come back all the same.
    run("systemctl", "stop", "qosd")
    run("systemctl", "start", "qosd")
    assert burst() == 10
    assert packets_of("alice") == sent.result.sent
    assert setting("NRestarts") == "0"
