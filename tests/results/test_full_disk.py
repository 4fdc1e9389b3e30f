"""A full disk costs records, and never passes for a fault of the network's."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import tercet
from tercet import journal, runner
from tercet.control.supervisor import Supervisor
from tercet.results.folder import JOURNAL, Folder
from tercet_node.testbed import node

RUN = "run", "line:3", "--on", "sim", "--size", 8, "--slots", 1000, "--out", "out"
NO_SPACE = "No space left on device"


class Disk:
    """Once it is full, no file grows. What has its room already can still be written over."""

    def __init__(self, monkeypatch):
        self.is_full, self.full_in_slots = False, range(0)
        pwrite, opened, store = os.pwrite, Path.open, Supervisor.store

        def growing(descriptor, data, start):
            self._refuse(start + len(data) > os.fstat(descriptor).st_size)
            return pwrite(descriptor, data, start)

        def opening(path, mode="r", *others, **named):
            self._refuse(mode[0] in "wa")
            return opened(path, mode, *others, **named)

        def storing(supervisor):
            self.is_full = supervisor.ledger.end_slot in self.full_in_slots
            store(supervisor)

        monkeypatch.setattr(os, "pwrite", growing)
        monkeypatch.setattr(Path, "open", opening)
        monkeypatch.setattr(Supervisor, "store", storing)
        monkeypatch.setattr(journal, "COMMIT_SECONDS", 0)

    def _refuse(self, needs_room):
        if self.is_full and needs_room:
            raise OSError(errno.ENOSPC, NO_SPACE)


@pytest.fixture
def disk(monkeypatch, without_reports):
    return Disk(monkeypatch)


def reported(command, disk, tmp_path):
    disk.is_full = False
    return command("report", "out").out, tercet.read_results(tmp_path / "out").summary


def test_the_run_and_its_later_report_both_tell_of_the_disk(command, disk, tmp_path):
    disk.full_in_slots = range(96, 10**6)
    done = command(*RUN, "--json")
    whole = done.json
    assert (done.status, whole["verdict"], whole["ending"], whole["missing"]) == (1, "held", "disk-full", 0)
    assert whole["error"] == f"cannot write out/{JOURNAL}: {NO_SPACE}"
    assert 2 * 96 <= whole["delivered"] == whole["expected"] < 2000

    told, summary = reported(command, disk, tmp_path)
    assert [summary[key] for key in ("verdict", "ending", "error", "missing")] == [
        whole[key] for key in ("verdict", "ending", "error", "missing")
    ]
    assert 0 < summary["delivered"] < whole["delivered"]
    assert NO_SPACE in told
    assert f"its verdict on all {whole['delivered']} deliveries was held" in told
    assert "died" not in told


def test_a_violation_in_the_lost_records_is_not_forgotten(command, disk, tmp_path, monkeypatch):
    digest = node.digest
    monkeypatch.setattr(node, "digest", lambda message: 0 if disk.is_full else digest(message))
    disk.full_in_slots = range(96, 10**6)
    assert command(*RUN, "--json").json["corrupt"] > 0
    told, summary = reported(command, disk, tmp_path)
    assert (summary["verdict"], summary["corrupt"], summary["missing"]) == ("violated", 0, 0)
    assert "on records that the disk did not take" in told


def test_a_disk_that_has_room_again_loses_no_record(command, disk, tmp_path):
    disk.full_in_slots = range(96, 97)
    command(*RUN)
    results = tercet.read_results(tmp_path / "out")
    summary = results.summary
    assert (summary["verdict"], summary["ending"], summary["recovered"]) == ("held", "disk-full", False)
    assert len(results.messages["status"]) == summary["expected"] >= 2 * 96


def test_a_disk_that_fills_after_the_run_is_no_dead_controller(command, disk, tmp_path, monkeypatch):
    write = Folder.write

    def filling(folder, name, writer):
        disk.is_full |= name == "messages.csv"
        write(folder, name, writer)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "write", filling)
        assert command(*RUN).status == 1
    with pytest.raises(tercet.InputError, match="`tercet report` finishes it"):
        _ = tercet.read_results(tmp_path / "out").messages
    told, summary = reported(command, disk, tmp_path)
    assert (summary["ending"], summary["delivered"], summary["in_flight"]) == ("finished", 2000, 0)
    assert f"cannot write out/messages.csv: {NO_SPACE}" in told
    assert "died" not in told


@pytest.mark.parametrize("messages", [50, 500])
def test_a_file_that_cannot_be_stored_has_not_gone_missing(command, disk, tmp_path, messages):
    """The short one fails in its last piece, when the run is all but over."""
    (tmp_path / "file").write_bytes(bytes(8 * messages))
    disk.full_in_slots = range(32, 10**6)
    done = command(*RUN, "--slots", 50, "--send", "1=file")
    assert "held: 1 copy of a file could not be stored whole." in " ".join(done.out.split())
    assert not list(tmp_path.glob("out/received/*/*"))
    _, summary = reported(command, disk, tmp_path)
    assert (summary["verdict"], summary["ending"], summary["missing"]) == ("held", "disk-full", 0)


def test_a_study_takes_no_sample_from_a_run_that_the_disk_ended(command, disk):
    disk.full_in_slots = range(96, 10**6)
    with pytest.raises(tercet.RunError, match=NO_SPACE):
        runner.raise_if_cut_short(command(*RUN, "--json").json)


@pytest.mark.parametrize(
    ("words", "document"),
    [
        (("chaos", "--runs", 9), "chaos.json"),
        (("sweep", "--vary", "load=0.5,1", "--seeds", 5, "--slots", 20), "sweep.json"),
    ],
)
def test_a_search_and_a_sweep_tell_of_the_disk(command, disk, tmp_path, monkeypatch, words, document):
    commit, commits = journal.Journal.commit, iter(range(10**6))

    def filling(own, changes):
        disk.is_full = bool(own.path) and next(commits) >= 4
        commit(own, changes)

    with monkeypatch.context() as patch:
        patch.setattr(journal.Journal, "commit", filling)
        assert command(words[0], "line:3", *words[1:], "--jobs", 1, "--out", "out").status == 1
    disk.is_full = False
    assert NO_SPACE in command("report", "out").out
    assert NO_SPACE in json.loads((tmp_path / "out" / document).read_text())["notes"][-1]


def test_a_note_keeps_the_cause_of_however_long_an_error(tmp_path):
    own = journal.Journal.create(tmp_path / JOURNAL)
    own.commit({"first": 1})
    own.amend_note(error="東" * 5000 + NO_SPACE, unfinished="x" * 5000)
    assert own.note["error"].endswith(NO_SPACE)
    assert [json.loads(entry.data) for entry in own.entries()] == [{"first": 1}]


@pytest.mark.slow
@pytest.mark.parametrize("on", ["sim", "processes"])
def test_a_real_limit_on_the_journal_ends_a_run_in_good_order(launch, tmp_path, on):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))"
    words = ["run", "line:3", "--on", on, "--size", "8", "--slots", "1000000", "--json", "--out", "out"]
    program = f"{limit}; import sys; from tercet import cli; sys.exit(cli.main())"
    done = subprocess.run(
        [sys.executable, "-c", program, *words], capture_output=True, text=True, cwd=tmp_path
    )
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["error"]) == (1, f"cannot write out/{JOURNAL}: File too large")
    assert summary["delivered"] == summary["expected"] > 0
    assert summary["verdict"] != "violated"
    assert "Traceback" not in done.stderr
    assert launch("report", "out").wait() == 0
    assert "disk took no more" in (tmp_path / "out/report.html").read_text()
