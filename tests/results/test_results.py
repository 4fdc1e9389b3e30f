import errno
import json
import shlex
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tercet
from tercet.results import sheets
from tercet.results.folder import file_name

RUN = "run", "demo", "--on", "sim", "--slots", 40, "--json"
NAMES = ['=cmd|"x"', "a,b", "../up", "'quoted", "007", "line\nbreak", "é <b>"]


@pytest.mark.usefixtures("without_reports")
def test_the_summary_has_the_promised_keys_and_the_rows_agree_with_it(command, tmp_path):
    summary = command(*RUN, "--out", "out").json
    promised = """format on scheme seed max_delay longest_path bound_slots verdict expected delivered
        corrupt late
        latency_slots latency_ms relay_transmissions header_bits overhead_bytes"""
    assert list(summary)[:17] == promised.split()
    assert json.loads((tmp_path / "out/summary.json").read_text()) == summary
    messages, datagrams = (
        pd.read_csv(tmp_path / "out" / name) for name in ("messages.csv", "datagrams.csv.gz")
    )
    assert len(messages) == summary["delivered"] == 6 * 60
    assert messages["latency_slots"].max() == summary["latency_slots"]["max"]
    assert (messages["delivered_ms"] - messages["due_ms"] == messages["latency_ms"]).all()
    assert datagrams[datagrams["sender"] > 3]["tag"].nunique() == summary["relay_transmissions"]
    assert (
        datagrams["measured_slots"].dropna() == datagrams["injected_slots"][datagrams["arrived_ms"].notna()]
    ).all()


@pytest.mark.usefixtures("without_reports")
def test_a_seed_repeats_a_simulated_run_exactly(command, tmp_path):
    for folder, seed in ("a", 5), ("b", 5), ("c", 6):
        command(*RUN, "--loss", 0.1, "--fault", "kill,node=7,at=9", "--seed", seed, "--out", folder)
    for name in "messages.csv", "datagrams.csv.gz":
        a, b, c = ((tmp_path / folder / name).read_bytes() for folder in "abc")
        assert a == b != c


@pytest.mark.usefixtures("without_reports")
def test_a_folder_repeats_its_run_after_the_inputs_are_gone(command, tmp_path):
    (tmp_path / "delays.txt").write_text("ms\n12\n31\n8\n")
    (tmp_path / "letter").write_bytes(b"dear 2 and 3" * 500)
    options = (
        "--delay",
        "trace:delays.txt",
        "--send",
        "1=letter",
        "--link",
        "from=4,to=5,loss=0.2",
        "--load",
        "2/3",
    )
    first = command(*RUN, *options, "--fault", "pause,node=4,at=5,for=5", "--out", "first").json
    assert command(*shlex.split(first["command"])[1:], "--json").json == first
    for name in "delays.txt", "letter":
        (tmp_path / name).unlink()
    shutil.move(tmp_path / "first", tmp_path / "moved")
    assert command("run", "moved/scenario.toml", "--out", "second").status == 0
    for name in "messages.csv", "received/3/1":
        assert (tmp_path / "second" / name).read_bytes() == (tmp_path / "moved" / name).read_bytes()


def test_a_folder_that_holds_a_run_is_refused_and_left_alone(command, tmp_path):
    command(*RUN, "--out", "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    done = command(*RUN, "--out", "out", "--seed", 2)
    assert (done.status, done.out) == (2, "")
    assert "already holds a run" in done.err
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_a_run_that_never_began_leaves_the_users_folder_as_it_was(command, tmp_path):
    (tmp_path / "config.json").write_text("{}")
    assert command("run", "demo", "--on", "external", "--listen", "nowhere", "--out", ".").status == 2
    assert [path.name for path in tmp_path.iterdir()] == ["config.json"]


@pytest.mark.usefixtures("without_reports")
def test_runs_without_out_get_folders_of_their_own(command, tmp_path):
    for _ in range(2):
        command(*RUN)
    assert len(list(tmp_path.glob("results/*-demo*/summary.json"))) == 2


def test_a_full_disk_loses_neither_the_summary_nor_the_whole_files(command, tmp_path, monkeypatch):
    def full(path, *_):
        path.write_text("half a li")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sheets, "_open", full)
    done = command(*RUN, "--out", "out")
    assert (done.status, done.json["verdict"]) == (1, "held")
    assert "cannot write out/messages.csv: No space left on device; what was stored is kept" in done.err
    kept = {path.name for path in (tmp_path / "out").iterdir()}
    assert kept == {
        "summary.json",
        "plan.json",
        "epochs.json",
        "topology.json",
        "scenario.toml",
        "records.journal",
    }
    monkeypatch.undo()
    assert command("report", tmp_path / "out").status == 0
    results = tercet.read_results(tmp_path / "out")
    why = "cannot write out/messages.csv: No space left on device"
    notes = [f"the folder was finished later, after this error: {why}"]
    assert results.summary == done.json | {"recovered": True, "notes": notes}
    assert len(results.messages["status"]) == done.json["delivered"]


def test_names_stay_text_in_the_rows_and_in_paths(tmp_path):
    topology = tercet.Topology(tuple(NAMES), tuple(pairwise(NAMES)))
    (tmp_path / "file").write_bytes(b"hello")
    options = {"sources": [NAMES[2], NAMES[0], NAMES[-1]], "send": {NAMES[2]: tmp_path / "file"}, "slots": 10}
    ran = tercet.run(topology, on="sim", out=tmp_path / "out", fault="pause,node=a,b,at=1,for=2", **options)
    read = tercet.read_results(tmp_path / "out")
    assert set(read.datagrams["sender"]) == set(NAMES)
    for name in "messages", "datagrams", "stalls":
        for column, values in getattr(ran, name).items():
            np.testing.assert_array_equal(getattr(read, name)[column], values)
    assert not pd.read_csv(tmp_path / "out/messages.csv", dtype=str)["source"].str.startswith("=").any()
    assert (tmp_path / "out/received" / NAMES[0] / "%2E.%2Fup").read_bytes() == b"hello"
    assert tercet.run(tmp_path / "out/scenario.toml").summary["latency_ms"] == ran.summary["latency_ms"]


def test_file_names_are_short_and_distinct():
    names = [".", "..", "", "%", "%2F", "/", "x" * 300, "x" * 301, "é" * 200]
    assert len({file_name(name) for name in names}) == len(names)
    assert all(
        0 < len(file_name(name).encode()) < 255 and Path(file_name(name)).name == file_name(name)
        for name in names
    )


@pytest.mark.usefixtures("without_reports")
@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("summary.json", '{"format": 2}', "has format 2; this version reads format 1"),
        ("epochs.json", "{", "is damaged"),
        ("messages.csv", "a,b\n", "not the header"),
    ],
)
def test_a_damaged_or_newer_folder_gets_a_clear_error(tmp_path, name, text, cause):
    tercet.run("line:2", on="sim", slots=2, out=tmp_path)
    (tmp_path / name).write_text(text)
    with pytest.raises(tercet.InputError, match=cause):
        assert tercet.read_results(tmp_path).messages
