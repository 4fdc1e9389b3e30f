"""The tutorial's commands, as they stand in it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import tercet

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_its_commands_give_its_figures(tmp_path):
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    del variables["TERCET_COMPILED"]  # as for a reader: compiled if the checkout is, and so much quicker
    for language, text in re.findall(r"```(sh|python)\n(.*?)```", TUTORIAL, re.DOTALL):
        if "make demo" not in text:
            program = ["bash", "-e"] if language == "sh" else [sys.executable]
            subprocess.run(
                [*program, "-c", text], cwd=tmp_path, env=variables, check=True, capture_output=True
            )
    files = re.findall(r"`(\w+/(?:plots/)?[\w.-]+)`", TUTORIAL)
    assert len(files) > 3
    assert [name for name in files if not (tmp_path / name).exists()] == []
    assert not tercet.read_sweep(tmp_path / "latency").points["overloaded"].any()
    assert [tercet.read_sweep(tmp_path / name).summary["unsettled"] for name in ("latency", "rate")] == [0, 0]
    rates = tercet.read_sweep(tmp_path / "rate").points
    assert (rates["steady_rate_mean"] > 0.9 * rates["erasure_limit_mean"]).all()
