"""No matplotlib setting of the user's breaks or changes a report."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow
NOTEBOOK = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
LOUD = b"""
backend: TkAgg
interactive: True
text.usetex: True
font.size: 30
font.family: serif
figure.dpi: 20
savefig.bbox: tight
axes.formatter.use_locale: True
axes.prop_cycle: cycler(color=['r'])
image.lut: -1
"""


def python(folder, *words, **variables):
    line = [sys.executable, *words]
    done = subprocess.run(line, cwd=folder, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def report_in(folder, **variables):
    python(
        folder,
        *["-m", "tercet", "run", "line:3", "--on", "sim", "--slots", "20", "--out", "out"],
        **variables,
    )
    return (folder / "out/report.html").read_bytes()


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return report_in(tmp_path_factory.mktemp("usual"))


@pytest.mark.parametrize(
    ("settings", "variables"),
    [
        (b"", NOTEBOOK),
        (b"", {"MPLBACKEND": "nonsense"}),
        (LOUD, {"LC_ALL": "xx_XX.UTF-8"}),
        (b"# caf\xe9\nfont.size: 30", {}),
    ],
    ids=["notebook", "unknown backend", "every kind of parameter", "not UTF-8"],
)
def test_a_report_is_the_same(tmp_path, usual, settings, variables):
    (tmp_path / "matplotlibrc").write_bytes(settings)
    assert report_in(tmp_path, **variables) == usual


@pytest.mark.parametrize(
    "words",
    [
        "plan line:3 --draw plan.pdf",
        "explain line:3 --draw slots.png",
        "reproduce --nodes 4",
        "sweep line:2 --slots 5 --vary D=1,2",
    ],
)
def test_every_command_that_draws_runs_from_a_notebook(tmp_path, words):
    python(tmp_path, "-m", "tercet", *words.split(), **NOTEBOOK)


def test_a_program_keeps_its_settings_for_plots_of_its_own(tmp_path):
    (tmp_path / "matplotlibrc").write_text("font.size: 30")
    program = """
import os, tercet
tercet.run("line:3", on="sim", slots=5, out="out")
import matplotlib
print(matplotlib.rcParams["font.size"], matplotlib.get_backend(), os.environ["MPLBACKEND"])
"""
    assert python(tmp_path, "-c", program, MPLBACKEND="svg") == "30.0 svg svg\n"
