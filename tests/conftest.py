import gc
import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import dataclass

import pytest
from hypothesis import settings

from tercet import cli

# Most tests run as plain Python, which they can patch. `make test-compiled` asks for the other path.
os.environ.setdefault("TERCET_COMPILED", "0")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tercet wraps its lines to COLUMNS even in a pipe. pytest loads readline, which sets that variable behind
# the back of os.environ, and the commands that tests start would inherit it.
os.environ.pop("COLUMNS", None)
os.unsetenv("COLUMNS")
# A script's background job ignores Ctrl-C, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The tests and their libraries stay to the end, and the collector would walk them again and again."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    from tercet_node.compiled import choice

    if os.environ[choice.VARIABLE] != "0":
        assert not choice.why_plain()
        for item in items:
            if item.get_closest_marker("plain_only"):
                item.add_marker(pytest.mark.skip("it needs the plain path"))


@pytest.fixture
def monkeypatch(monkeypatch):
    """Compiled code would not notice a patch, so such a test is for the plain path alone."""
    from tercet_node.compiled import choice

    def patch_or_skip(target, *others, **options):
        name = (
            target
            if isinstance(target, str)
            else getattr(target, "__module__", None) or getattr(target, "__name__", "")
        )
        if any(f"{name}.".startswith(f"{module}.") for module in choice.HOT):
            pytest.skip("it patches compiled code")
        patch(target, *others, **options)

    if not choice.why_plain():
        patch, monkeypatch.setattr = monkeypatch.setattr, patch_or_skip
    return monkeypatch


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `tercet ...` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        status = cli.run([str(word) for word in words])
        return Finished(status, *capsys.readouterr())

    return run


@pytest.fixture
def without_reports(monkeypatch):
    """Drawing takes ten times as long as a short run."""
    monkeypatch.setattr("tercet.runner._store_report", lambda results, folder: None)
    monkeypatch.setattr(
        "tercet.report.pages.rebuild.write_report", lambda path, *_, **__: path / "report.html"
    )


@pytest.fixture
def launch(tmp_path):
    """Starts `tercet ...` as a process of its own, and ends it with the test."""
    started = []

    def start(*words, **options):
        line = [sys.executable, "-m", "tercet", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
        started.append(subprocess.Popen(line, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def udp():
    """Opens sockets on loopback, and closes them with the test."""
    with ExitStack() as sockets:

        def open_socket():
            sock = sockets.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            sock.bind(("127.0.0.1", 0))
            sock.settimeout(60)
            return sock

        yield open_socket
