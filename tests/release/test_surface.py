"""Every command, flag, JSON key and CSV column of each release is still there. Never remake its record."""

import json
from pathlib import Path

import pytest

from release import surface

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*/surface.json"))]
QUICK = ("plan", "run", "deploy", "down")


def test_commands_keep_their_flags():
    now = surface.flags()
    assert RELEASES
    for release in RELEASES:
        for command, flags in release["flags"].items():
            assert flags.items() - now[command].items() == set(), command


@pytest.mark.parametrize(
    "use", [use if use in QUICK else pytest.param(use, marks=pytest.mark.slow) for use in surface.USES]
)
def test_commands_keep_their_files_keys_and_columns(use, tmp_path):
    now = surface.outputs(use, tmp_path)
    recorded = [release["outputs"][use] for release in RELEASES if use in release["outputs"]]
    assert recorded
    for outputs in recorded:
        for name, keys in outputs.items():
            assert set(keys) - now[name] == set(), name
