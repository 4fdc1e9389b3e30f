"""Both paths give the same records, and work together."""

import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.compiled
PATHS = {"plain": {"TERCET_COMPILED": "0"}, "compiled": {"TERCET_COMPILED": "1"}}
PAGE = (Path(__file__).parents[3] / "docs" / "adding-a-scheme.md").read_text(encoding="utf-8")
XOR = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
# What plain Python lets a scheme get away with.
LOOSE = XOR.replace(
    "SCHEME = Xor()",
    """
import numpy

class LooseLine(XorLine):
    rests = 3

    def compose(self, ready, slot):
        for exit in ready:
            exit.note = slot
        draft = super().compose(ready, slot)
        return draft and Draft(tuple(draft.exits), numpy.int8(draft.field), bytearray(draft.body))

    def message(self, flow, unit):
        return bytearray(to_message(symbol=unit))

class Wrapper(Endpoint):
    codes = None

    def __init__(self, roles, backlog):
        self.inner = Counting(roles, backlog, LooseLine)
        self.codes, self.idle, self.collect = self.inner.codes, self.inner.idle, self.inner.collect

    def offer(self, stream, message):
        return 1 if self.inner.offer(stream, message) else None

class Counting(Striped):
    offers = 0

    def offer(self, stream, message):
        self.offers += 1
        return super().offer(stream, message[::-1][::-1])

class Loose(Xor):
    def endpoint(self, roles, backlog):
        return Wrapper(roles, backlog)

SCHEME = Loose()
""",
)
RUNS = [
    "demo --size 1200",
    "demo --min-size 0 --loss 0.1 --burst 3 --duplicate 0.05 --corrupt 0.05",
    "demo --load 0.4 --fault kill,node=7,at=30 --fault pause,node=5,at=60,for=20",
    "line-star:1,2,3 --size 9000 --min-size 7000 --loss 0.05 --fec 4:2",
    "line-star:1,1,2 --multicast-rate 1/10 --unicast-rates 2/5,1/5,1/5 --delay extremes",
    "line:4 -D 300 --delay sawtooth --fault cut,from=3,to=4,at=20,for=30",
    "cycle:6 --source-count 6 --loss 0.1 --min-size 0",
    *(f"demo --scheme {scheme} --loss 0.05" for scheme in ("sync", "routing", "rlnc")),
    *(f"ring:2,3,3 --scheme {file} --loss 0.1" for file in ("xor.py", "loose.py")),
]
_ALL = """
import sys
from tercet import cli, runner
runner._store_report = lambda results, folder: None
for number, run in enumerate(sys.argv[1:]):
    common = f"--on sim --slots 120 --size 100 --seed 7 --pcap --out {number}"
    assert cli.run(["run", *common.split(), *run.split()]) == 0, run
"""


def test_a_seed_gives_the_same_records_and_the_same_bytes_on_the_wire(tmp_path):
    folders = {}
    for path, variables in PATHS.items():
        (folder := tmp_path / path).mkdir()
        (folder / "xor.py").write_text(XOR, encoding="utf-8")
        (folder / "loose.py").write_text(LOOSE, encoding="utf-8")
        subprocess.run(
            [sys.executable, "-c", _ALL, *RUNS], cwd=folder, env=os.environ | variables, check=True
        )
        files = {str(file.relative_to(folder)): file.read_bytes() for file in folder.glob("*/*.*")}
        for name in [name for name in files if name.endswith("summary.json")]:
            files[name] = json.loads(files[name].replace(os.fsencode(folder), b""))
            assert (files[name].pop("path"), files[name]["missing"]) == (path, 0)
        folders[path] = files
    plain, compiled = folders.values()
    assert len([name for name in plain if name.endswith((".pcap", ".pcapng"))]) == len(RUNS)
    assert plain.keys() == compiled.keys()
    assert [name for name in plain if plain[name] != compiled[name]] == []


@pytest.mark.parametrize("slot", ["10ms", "0"])
@pytest.mark.parametrize("target", ["star", "cycle:4"])
def test_nodes_of_both_kinds_work_together(launch, monkeypatch, target, slot):
    monkeypatch.setenv("TERCET_TOKEN", "a token")
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    network = target, "--slot", slot, "--slots", 60, "--loss", 0.05, "--min-size", 0
    controller = launch("run", *network, "--on", "external", "--listen", address, "--json")
    line = [sys.executable, "-m", "tercet_node", "--controller", address, "--wait", "60", "--name"]
    nodes = [
        subprocess.Popen([*line, name], env=os.environ | variables)
        for name, variables in zip("1234", [*PATHS.values()] * 2, strict=True)
    ]
    try:
        summary = json.loads(controller.communicate(timeout=120)[0])
        assert [node.wait(60) for node in nodes] == [0] * 4
    finally:
        for node in nodes:
            node.kill()
    assert (summary["path"], summary["corrupt"]) == ("mixed", 0)
    assert summary["delivered"] == summary["expected"] > 0
