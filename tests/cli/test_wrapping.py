"""The summary fits a terminal, and stays searchable in a file."""

import os
import pty
import termios

import pytest

from tercet.cli.terminal import wrapped

LOSSY = "run", "line:3", "--on", "sim", "--slots", 300, "--size", 8, "--loss", 0.1


def test_the_summary_breaks_only_between_words(command, without_reports, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    whole = command(*LOSSY).out
    monkeypatch.setenv("COLUMNS", "80")
    narrow = command(*LOSSY).out
    assert max(map(len, narrow.splitlines())) <= 80 < max(map(len, whole.splitlines()))
    assert narrow.split() == whole.split()
    assert narrow.rstrip().splitlines()[-1].startswith(" " * 21)


def test_a_terminal_gives_the_width(monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    leader, follower = pty.openpty()
    termios.tcsetwinsize(follower, (24, 20))
    with os.fdopen(leader), os.fdopen(follower, "w") as terminal:
        lines = wrapped("but 450 came later, assumption-broken \x1b", terminal, "note: ").splitlines()
    assert lines == ["note: but 450 came", "      later,", "      assumption-broken", "      \\x1b"]


@pytest.mark.slow
def test_a_command_to_copy_stays_on_one_line(command, without_reports, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    out = command("chaos", "line:3", "--runs", 8, "--slots", 20, "--size", 8).out
    assert [line for line in out.splitlines() if "tercet run" in line and "--size 8" in line]
