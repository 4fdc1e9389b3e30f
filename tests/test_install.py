"""The distribution works away from the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.tools


def wheel(folder):
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, ROOT], check=True)
    return next(folder.glob("tercet-*.whl"))


def folder(_):
    return ROOT


def git_url(folder):
    """A repository of the files as they are now, committed or not."""
    listed = subprocess.check_output(["git", "ls-files", "-coz", "--exclude-standard"], cwd=ROOT, text=True)
    for name in filter(lambda name: (ROOT / name).is_file(), listed.split("\0")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    for words in "init -q", "add .", "-c user.name=test -c user.email=test@example.org commit -qm all":
        subprocess.run(["git", *words.split()], cwd=folder, check=True)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize(
    ("origin", "compiler", "path"),
    # pip makes a wheel of each, so one compilation tests them all. `false` is a compiler that fails.
    [(git_url, "gcc", "compiled"), (wheel, "no-such-compiler", "plain"), (folder, "false", "plain")],
)
def test_the_demo_runs_from_an_installed_package(tmp_path, monkeypatch, origin, compiler, path):
    monkeypatch.setenv("CC", compiler)
    monkeypatch.delenv("TERCET_COMPILED")
    venv = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    install = [sys.executable, "-m", "pip", "--python", venv / "bin/python", "install", "-q", "--no-deps"]
    subprocess.run([*install, origin(tmp_path / "origin")], check=True)
    (packages,) = venv.glob("lib/*/site-packages")
    assert {one.name for one in packages.iterdir() if "-" not in one.name} == {"tercet", "tercet_node"}
    # This lends the dependencies, but not the checkout: .pth files in a lent folder are ignored.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    demo = [venv / "bin/tercet", "run", "demo", "--slots", "30", "--json", "--pcap", "--out", "out"]
    summary = json.loads(subprocess.check_output(demo, cwd=tmp_path))
    assert summary["delivered"] == summary["expected"] > 0
    assert summary["path"] == path
    assert (tmp_path / "out/report.html").stat().st_size > 0
    assert b"--controller" in subprocess.check_output([venv / "bin/tercet-node", "--help"])
