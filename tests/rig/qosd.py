"""The programs under test: build/asan's, or those in $QOSD_BUILD."""

import contextlib
import json
import os
import pathlib
import re
import select
import shutil
import signal
import socket
import subprocess
import tempfile

from .diameter import Peer
from .namespace import PATIENCE, wait_for

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("QOSD_BUILD", "build/asan")

_SANITIZER_REPORT = re.compile(r"ERROR: \w+Sanitizer|: runtime error: ")


def _assert_no_report(text):
    found = _SANITIZER_REPORT.search(text)
    assert not found, text[max(found.start() - 200, 0):][:8000]


def qosctl(*words, input="", check=True, namespace=None, build=BUILD):
    """Runs qosctl, inside `namespace` if it needs a network. Returns the
    CompletedProcess, which must have succeeded if `check`."""
    command = [build / "qosctl", *map(str, words)]
    if namespace:
        done = namespace.run(*command, input=input, check=False)
    else:
        done = subprocess.run(command, input=input, capture_output=True,
                              text=True, errors="replace", timeout=PATIENCE)
    _assert_no_report(done.stderr)
    assert done.returncode in ((0,) if check else (0, 1, 2)), (
        f"qosctl {words} gave {done.returncode}: {done.stderr}")
    return done


def with_capabilities(*names):
    """A wrapper for Qosd.start()."""
    return ["setpriv", "--bounding-set",
            ",".join(["-all", *(f"+{name}" for name in names)])]


class Qosd:
    """One daemon, with its configuration, state and log in `directory`.

    `config` maps sections to keys to values; change it before start() or
    reload(). Keyword arguments go to [qosd], `_` standing for `-`. It listens
    on 127.0.0.1:3868 for one peer, which aaa() plays.

    Leaving the `with` block stops it, and fails if it had crashed, leaked
    memory, or made a sanitizer speak.
    """

    def __init__(self, namespace, build=BUILD, **settings):
        self.namespace, self.build = namespace, pathlib.Path(build)
        # Not under pytest's folder: a socket's path has to be short.
        self.directory = pathlib.Path(tempfile.mkdtemp(prefix="qosd-"))
        self.config_file = self.directory / "qosd.conf"
        self.state_dir = self.directory / "state"
        self.socket = self.directory / "control.sock"
        self._log_file = self.directory / "log"
        self._log_file.touch()
        self.state_dir.mkdir()
        self.process = None
        self.env = {}
        self.config = {
            "qosd": {"interfaces": "eth1 eth2", "state-dir": self.state_dir,
                     "control-socket": self.socket,
                     **{key.replace("_", "-"): value
                        for key, value in settings.items()}},
            "diameter": {"identity": "edge1.example.net",
                         "realm": "example.net", "listen": "127.0.0.1:3868"},
            "peer aaa1": {"identity": "aaa1.example.net",
                          "realm": "example.net", "address": "127.0.0.1",
                          "connect": "no", "tls": "off"},
        }
        self._notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._notices.bind(str(self.directory / "notify"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            if self.process:
                self.stop()
            _assert_no_report(self.log)
        finally:
            self._notices.close()
            shutil.rmtree(self.directory)

    @property
    def log(self):
        """All that it has logged, over all of its runs."""
        return self._log_file.read_text(errors="replace")

    def wait_for_log(self, pattern, after=0):
        """The match of a regular expression, past `after` characters."""
        return wait_for(lambda: re.search(pattern, self.log[after:]),
                        f"{pattern!r} in the log")

    def write_config(self):
        self.config_file.write_text("".join(
            f"[{section}]\n" + "".join(f"{key} = {value}\n"
                                       for key, value in keys.items())
            for section, keys in self.config.items()))

    def launch(self, *wrapper):
        """Starts it, under a command such as prlimit if one is given, and
        does not wait."""
        self.write_config()
        self._forget_notices()
        with self._log_file.open("ab") as log:
            self.process = self.namespace.spawn(
                *wrapper, self.build / "qosd", "-c", self.config_file,
                stdout=log, stderr=log, env={
                    **os.environ, "UBSAN_OPTIONS": "print_stacktrace=1",
                    "NOTIFY_SOCKET": self._notices.getsockname(), **self.env})
        return self

    def _next_notice(self, timeout):
        if select.select([self._notices], [], [], timeout)[0]:
            return self._notices.recv(4096)
        return None

    def _forget_notices(self):
        while self._next_notice(0) is not None:
            pass

    def _wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, f"qosd ended:\n{self.log}"
            return b"READY=1" in (self._next_notice(0.05) or b"")
        wait_for(ready, "qosd to be ready")
        return self

    def start(self, *wrapper):
        """Returns once it has told its service manager that it is ready."""
        return self.launch(*wrapper)._wait_until_ready()

    def reload(self, write=True):
        """SIGHUP; returns once it has taken or refused the configuration."""
        if write:
            self.write_config()
        self._forget_notices()
        self.process.send_signal(signal.SIGHUP)
        return self._wait_until_ready()

    def wait(self):
        """Its exit status, when it is expected to end by itself."""
        process, self.process = self.process, None
        status = process.wait(PATIENCE)
        _assert_no_report(self.log)
        return status

    def stop(self):
        self.process.terminate()
        assert self.wait() == 0, f"qosd ended badly:\n{self.log[-4000:]}"

    def kill(self):
        self.process.kill()
        assert self.wait() == -signal.SIGKILL, self.log[-4000:]

    @contextlib.contextmanager
    def paused(self):
        """What happens in the block, the daemon hears of all at once."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def restart(self):
        self.stop()
        return self.start()

    def ctl(self, *words, **options):
        """qosctl(), talking to this daemon."""
        return qosctl("-s", self.socket, *words, namespace=self.namespace,
                      build=self.build, **options)

    def json(self, *words):
        return json.loads(self.ctl("--json", *words).stdout)

    def file(self, text, name="session.rules"):
        path = self.directory / name
        path.write_text(text)
        return path

    def apply(self, name, text, check=True):
        return self.ctl("apply", name, self.file(text), check=check)

    def install(self, texts):
        """Makes these rule files the only ones in rules.d, the oldest first:
        for many sessions, far quicker than apply(). Returns their paths."""
        folder = self.directory / "rules.d"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        self.reload()
        paths = [self.file(text, f"rules.d/{i:06}.rules")
                 for i, text in enumerate(texts)]
        self.reload()
        return paths

    def push(self, text, check=True):
        """Sends a rule file over Diameter."""
        return self.ctl("push", "--to", "127.0.0.1:3868", "--identity",
                        "aaa1.example.net", self.file(text), check=check)

    def aaa(self):
        """A Peer that has connected and exchanged capabilities."""
        return Peer(self.namespace.connect("127.0.0.1", 3868)).greet()
