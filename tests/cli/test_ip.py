"""Real programs through `tercet up --ip`. Every command runs in a network namespace that has only `lo`."""

import json
import os
import pty
import random
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import tercet
from processes import alive, descendants, eventually, read_until

TERCET = [sys.executable, "-m", "tercet"]
FLOOD = """
import socket, sys
sock = socket.socket(type=socket.SOCK_DGRAM)
for _ in range(int(sys.argv[2])):
    sock.sendto(bytes(1000), (sys.argv[1], 9))
"""
# In a private mount namespace: a TUN device with the given mode, and then a user without any privilege.
# Python and the checkout may lie in closed folders, so those are covered by open ones that hold just them.
AS_A_USER = """
import os, stat, subprocess, sys
from pathlib import Path
mode, *command = sys.argv[1:]
def mount(*words): subprocess.run(["mount", *map(str, words)], check=True, close_fds=False)
mount("-t", "tmpfs", "none", "/dev/net")
os.mknod("/dev/net/tun", stat.S_IFCHR, os.makedev(10, 200))
os.chmod("/dev/net/tun", int(mode, 8))
here = Path.cwd()
folders = filter(os.path.isdir, (sys.base_prefix, sys.prefix, *sys.path, here))
needed = {Path(folder).resolve() for folder in folders}
held = {path: os.open(path, os.O_RDONLY) for path in sorted(needed) if not needed & {*path.parents}}
closed = {up for path in held for up in path.parents if not up.stat().st_mode & 1}
for top in closed:
    if not closed & {*top.parents}:
        mount("-t", "tmpfs", "-o", "mode=755", "none", top)
for path, descriptor in held.items():
    if closed & {*path.parents}:
        path.mkdir(parents=True)
        os.set_inheritable(descriptor, True)
        mount("--no-canonicalize", "--bind", f"/proc/self/fd/{descriptor}", path)
        os.close(descriptor)
os.chown(here, 54321, 54321)
os.execvp(command[0], command)
"""


class Lab(ExitStack):
    def __init__(self, folder, tun_mode=None):
        super().__init__()
        self.folder, self.inside, self.environment = folder, [], None
        hold = ["sh", "-c", "ip link set lo up && echo up && exec cat"]
        if tun_mode:
            if os.geteuid():
                pytest.skip("needs root, to become another user")
            kinds, hold = ["--net", "--mount"], [sys.executable, "-c", AS_A_USER, tun_mode, *hold]
            becoming = ["setpriv", "--reuid=54321", "--regid=54321", "--clear-groups"]
            self.environment = os.environ | {"HOME": str(folder), "MPLCONFIGDIR": str(folder)}
            entering = [*kinds, *becoming, "env", "-C", folder]
        else:
            kinds = ["--net", *(["--map-root-user"] if os.geteuid() else [])]
            entering = ["--net", *(["--user", "--preserve-credentials"] if os.geteuid() else [])]
        if not (shutil.which("unshare") and os.access("/dev/net/tun", os.W_OK)):
            pytest.skip("needs `unshare` and /dev/net/tun")
        if subprocess.run(["unshare", *kinds, "true"]).returncode:
            pytest.skip("needs the right to make namespaces")
        holder = self.start("unshare", *kinds, *hold, stdin=subprocess.PIPE)
        read_until(holder.stdout, "up")
        self.inside = ["nsenter", f"--target={holder.pid}", *entering]

    def start(self, *words, **options):
        usual = {"stdout": subprocess.PIPE, "text": True, "cwd": self.folder, "env": self.environment}
        process = self.enter_context(subprocess.Popen(map(str, [*self.inside, *words]), **usual | options))
        self.callback(process.kill)
        return process

    def run(self, *words, input=None, **options):
        process = self.start(*words, stdin=subprocess.PIPE, stderr=subprocess.PIPE, **options)
        out, err = process.communicate(input, timeout=120)
        return subprocess.CompletedProcess(words, process.returncode, out, err)

    def up(self, *words):
        self.network = self.start(*TERCET, "up", *words, "--ip", "--json", "--out", "out")
        self.ready = json.loads(self.network.stdout.readline())
        return self.ready["addresses"]

    def at(self, source, *words):
        return *TERCET, "exec", self.folder / "out", source, "--", *words

    def output(self, *words):
        done = self.run(*words)
        assert done.returncode == 0, done
        return done.stdout

    def status(self):
        return json.loads(self.output(*TERCET, "ctl", "out", "status", "--json"))

    def pings(self, source, address, *options):
        return "3 received" in self.output(
            *self.at(source, "ping", "-c3", "-i0.2", "-W30", *options, address)
        )

    def packets_in(self, source):
        lines = self.output(*self.at(source, "cat", "/proc/net/dev")).splitlines()[2:]
        return {name.strip(): int(rest.split()[1]) for name, rest in (line.split(":") for line in lines)}

    def stop(self):
        self.network.send_signal(signal.SIGINT)
        summary = json.loads(self.network.communicate(timeout=90)[0])
        assert summary["verdict"] != "violated"
        assert summary["delivered"] == summary["expected"]
        return summary


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as made:
        yield made


def holders(namespace):
    """The processes that are in a namespace or have a descriptor of it."""
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if namespace in (os.readlink(link) for link in (process / "ns/net", *(process / "fd").iterdir())):
                found.add(int(process.name))
        except OSError:
            continue
    return found


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *((f"up line:3 --ip --on {on}", f"needs --on processes, not {on}") for on in ("compose", "swarm")),
        ("up line:3 --ip --on external --listen 127.0.0.1:1", "needs --on processes, not external"),
        ("up line:3 --ip --on sim", "cannot run --on sim"),
        ("up line:3 --ip --size 1279", "IPv6 needs at least 1280"),
        ("exec out 1 --", "name a program"),
        ("exec out 1 -- true", "it is not the folder of a run"),
    ],
)
def test_bad_input_is_refused_with_its_cause(command, words, cause, monkeypatch):
    monkeypatch.setattr("tercet.cli.handlers.ctl.APPEAR_SECONDS", 0.1)
    done = command(*words.split())
    assert done.status == 2
    assert cause in done.err


@pytest.mark.tools
def test_a_packet_reaches_only_its_destination_and_the_host_is_untouched(lab):
    def host():
        return [lab.output("ip", *what.split()) for what in ("address", "route show table all", "netns")]

    before = host()
    assert lab.up("star", "--size", 1400) == {source: f"10.77.0.{source}" for source in "123"}
    assert lab.ready["addresses6"] == {source: f"fd77::{source}" for source in "123"}
    assert lab.pings(1, "10.77.0.2", "-s", 1372, "-M", "do")
    assert lab.pings(2, "fd77::1", "-s", 1400), "in two fragments"
    assert [lab.packets_in(source) for source in "123"] == [{"lo": 0, "tercet0": n} for n in (9, 9, 0)]
    lab.output(*lab.at(1, sys.executable, "-c", FLOOD, "10.77.0.9", 2))
    assert host() == before
    assert {
        name: count
        for name, count in lab.stop()["drops"].items()
        if name.startswith(("entr", "exit")) and count
    } == {"entrance_unroutable": 2}


@pytest.mark.tools
def test_exec_gives_the_program_all_that_a_shell_would(lab, tmp_path):
    lab.up("line:2")
    done = lab.run(*lab.at(1, "sh", "-c", "pwd; cat; echo $0 >&2; exit 7", "--help"), input="typed")
    assert (done.returncode, done.stdout, done.stderr) == (7, f"{tmp_path}\ntyped", "--help\n")
    given = {name: os.environ[name] for name in ("PATH", "PYTHONPATH") if name in os.environ} | {"A": "b=c"}
    for words in ["env"], ["grep", "^Sig[IB]", "/proc/self/status"], ["ls", "/proc/self/fd"], ["id"]:
        assert lab.run(*lab.at(1, *words), env=given).stdout == lab.run(*words, env=given).stdout != ""
    assert lab.run(*lab.at(1, "no-such-program")).returncode == 127
    assert lab.run(*lab.at(1, tmp_path)).returncode == 126
    unknown = lab.run(*lab.at(3, "true"))
    assert unknown.returncode == 2
    assert "unknown source" in unknown.stderr

    keyboard, terminal = pty.openpty()
    with open(keyboard, "wb", 0) as keys, open(terminal) as screen:
        words = lab.at(2, "sh", "-c", "test -t 0 && echo waiting && exec sleep 100")
        program = lab.start("setsid", "--ctty", *words, stdin=screen)
        read_until(program.stdout, "waiting")
        keys.write(b"\x03")
        assert program.wait(60) == -signal.SIGINT


@pytest.mark.tools
def test_exec_needs_a_network_with_addresses(lab):
    network = lab.start(
        *TERCET, "up", "line:2", "--forward", 1, 0, 2, "127.0.0.1:9", "--json", "--out", "out"
    )
    assert "addresses" not in json.loads(network.stdout.readline())
    done = lab.run(*lab.at(1, "true"))
    assert done.returncode == 2
    assert "start it with `tercet up --ip`" in done.stderr


def download(lab, tmp_path, size, address):
    (tmp_path / "original").write_bytes(original := random.Random(1).randbytes(size))
    server = lab.start(*lab.at(2, sys.executable, "-u", "-m", "http.server", "--bind", "::", 80))
    read_until(server.stdout, "Serving")
    curl = ["curl", "-sS", "--noproxy", "*", "--max-time", 100, "-o", "copy", f"http://{address}/original"]
    return lab.start(*lab.at(1, *curl)), original


@pytest.mark.tools
def test_a_download_is_right_through_loss_and_a_killed_relay(lab, tmp_path):
    (tmp_path / "net.txt").write_text("1 a\na 2\n1 b\nb c\nc 2\n")
    address = lab.up("net.txt", "--sources", "1,2", "--loss", 0.05, "--slot", "5ms")["2"]
    curl, original = download(lab, tmp_path, 1_000_000, address)
    copy = tmp_path / "copy"
    eventually(lambda: copy.exists() and copy.stat().st_size)
    # However slow this host is, the download cannot end before the relay has.
    curl.send_signal(signal.SIGSTOP)
    lab.output(*TERCET, "ctl", "out", "fault", "kill,node=a")
    eventually(lambda: not alive([lab.ready["pids"]["a"]]))
    assert copy.stat().st_size < len(original)
    curl.send_signal(signal.SIGCONT)
    assert curl.wait(120) == 0
    assert copy.read_bytes() == original
    assert lab.status()["epoch"] >= 1
    assert lab.stop()["drops"]["injected_loss"] > 0


@pytest.mark.tools
def test_a_free_running_download_is_right_through_loss(lab, tmp_path):
    (tmp_path / "net.txt").write_text("1 a\na b\nb 2\n")
    lab.up("net.txt", "--sources", "1,2", "--slot", 0, "--loss", 0.05)
    curl, original = download(lab, tmp_path, 3_000_000, "[fd77::2]")
    assert curl.wait(120) == 0
    assert (tmp_path / "copy").read_bytes() == original
    drops = lab.stop()["drops"]
    assert drops["injected_loss"] > 0 == drops["entrance_oversize"] + drops["exit_error"]


@pytest.mark.tools
def test_iperf3_runs_beside_a_forward(lab):
    start = "import socket; k = socket.socket(type=socket.SOCK_DGRAM); "
    echo = start + "k.bind(('127.0.0.1', 7)); print('up'); k.sendto(*k.recvfrom(9))"
    ask = start + "k.sendto(b'hello', ('127.0.0.1', 7000)); print(k.recv(9))"
    read_until(lab.start(sys.executable, "-u", "-c", echo).stdout, "up")
    address = lab.up("line:3", "--forward", 1, 7000, 3, "127.0.0.1:7")["3"]
    read_until(lab.start(*lab.at(3, "iperf3", "--server", "--forceflush")).stdout, "listening")
    client = lab.start(*lab.at(1, "iperf3", "--json", "--bidir", "--time", 2, "--client", address))
    eventually(lambda: lab.status()["delivered"] > 40)
    assert lab.output(sys.executable, "-c", ask) == "b'hello'\n"
    end = json.loads(client.communicate(timeout=120)[0])["end"]
    assert end["sum_received"]["bytes"] > 0 < end["sum_received_bidir_reverse"]["bytes"]
    lab.stop()


@pytest.mark.tools
def test_every_packet_of_a_flood_is_delivered_or_counted(lab):
    address = lab.up("line:2")["2"]
    node = lab.ready["pids"]["1"]
    os.kill(node, signal.SIGSTOP)  # so that the device's own queue overflows too
    lab.output(*lab.at(1, sys.executable, "-c", FLOOD, address, 3000))
    os.kill(node, signal.SIGCONT)
    eventually(lambda: lab.packets_in(2)["tercet0"])
    summary = lab.stop()
    drops = {name: count for name, count in summary["drops"].items() if name.startswith("entrance_")}
    assert drops["entrance_kernel_overflow"] > 0 < drops["entrance_overload"]
    carried = list(tercet.read_results(lab.folder / "out").messages["source"]).count("1")
    # Source 2 answers a few with ICMP, and the end may catch the last of those at its entrance.
    assert 3000 <= carried + sum(drops.values()) <= 3000 + min(carried, drops["entrance_closed"])


@pytest.mark.tools
def test_sixteen_sources_reach_each_other(lab):
    addresses = lab.up("star:16", "--slot", 0)
    assert len(set(addresses.values())) == 16
    each = 'for to in "$@"; do ping -c1 -W30 $to || exit; done'
    assert lab.output(*lab.at(16, "sh", "-c", each, "sh", *addresses.values())).count(" 1 received") == 16


def check_clean_up(lab, kill):
    """A daemon that ignores signals must go. A process that someone else put into the namespace must not."""
    stubborn = "trap '' TERM HUP; setsid env -i sleep 300 >/dev/null & echo $!; exec sleep 300"
    program = lab.start(*lab.at(2, "sh", "-c", stubborn))
    daemon, polite = (
        int(program.stdout.readline()),
        lab.start(*lab.at(1, "sh", "-c", "echo in; exec sleep 300")),
    )
    read_until(polite.stdout, "in")
    namespaces = [os.readlink(f"/proc/{one.pid}/ns/net") for one in (program, polite)]
    started = [*descendants(lab.network.pid), lab.network.pid, program.pid, daemon, polite.pid]
    visit = [
        "nsenter",
        f"--net=/proc/{polite.pid}/ns/net",
        "sh",
        "-c",
        "echo in; read _; ls /proc/net/dev_snmp6",
    ]
    with subprocess.Popen(visit, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as stranger:
        is_in = stranger.stdout.readline()  # only root can enter from outside the user namespace
        os.kill(kill, signal.SIGKILL)
        eventually(lambda: not alive(started))
        assert (polite.wait(), program.wait()) == (-signal.SIGTERM, -signal.SIGKILL)
        if is_in:
            assert stranger.poll() is None
            assert stranger.communicate("\n")[0] == "lo\n"
    eventually(lambda: not any(map(holders, namespaces)))


@pytest.mark.tools
@pytest.mark.parametrize("victim", ["controller", "fork server"])
def test_nothing_is_left_after_sigkill(lab, victim):
    lab.up("line:2")
    check_clean_up(lab, lab.network.pid if victim == "controller" else descendants(lab.network.pid)[0])


@pytest.mark.tools
def test_a_user_needs_no_root_and_no_ip_program(tmp_path):
    with Lab(tmp_path, tun_mode="666") as lab:
        if lab.run("unshare", "--user", "--net", "true").returncode:
            pytest.skip("this system allows users no namespaces")
        lab.inside += ["PATH=/nowhere"]
        address = lab.up("line:2")["2"]
        lab.inside.pop()
        assert lab.pings(1, address)
        listen = "import os, socket; socket.create_server(('', 80)); socket.socket(17, 3); print(os.getuid())"
        assert lab.output(*lab.at(2, sys.executable, "-c", listen)) == "54321\n"
        check_clean_up(lab, lab.network.pid)


@pytest.mark.tools
@pytest.mark.parametrize(
    ("tun_mode", "before", "advice"),
    [
        ("600", [], "chmod 666 /dev/net/tun"),
        # A user who has no id in its namespace may make no further one.
        ("666", ["unshare", "--user"], "allow user namespaces"),
    ],
    ids=["no-tun", "no-namespaces"],
)
def test_one_message_says_what_a_user_lacks(tmp_path, tun_mode, before, advice):
    with Lab(tmp_path, tun_mode) as lab:
        done = lab.run(*before, *TERCET, "up", "line:2", "--ip", "--out", "out")
    assert done.returncode == 2
    assert done.stderr.count("tercet: ") == 1
    assert advice in done.stderr.splitlines()[-1]
    assert not (tmp_path / "out").exists()


@pytest.mark.tools
def test_a_script_need_not_wait_and_long_pings_and_a_restarted_device_work(lab):
    early = lab.start(*lab.at(1, "ping", "-c1", "-W30", "10.77.0.3"))
    lab.up("line:3")
    assert early.wait() == 0
    for address in "10.77.0.3", "fd77::3":
        assert "1 received" in lab.output(*lab.at(1, "ping", "-c1", "-W30", "-s", 50_000, address))
    lab.output(*lab.at(3, "sh", "-c", "ip link set tercet0 down; ip link set tercet0 up"))
    assert lab.pings(1, "fd77::3")
    assert lab.stop()["drops"]["entrance_early_drop"] == 0
