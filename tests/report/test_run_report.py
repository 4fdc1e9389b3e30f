import json
import re
import shutil
import socket
import subprocess
import sys

import pandas
import pytest
from matplotlib.figure import Figure

import tercet
from report import hostile
from report.pages import Page, svg_words
from tercet.report.pages.rebuild import write_report
from tercet.report.pages.run_page import run_page
from tercet.report.text.wording import verdict_sentence

RUN_PICTURES = ["plan", "latency distribution", "latency over time", "slowest message", "link delays"]


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulty")
    faults = ["pause,node=4,at=10,for=8", "cut,from=4,to=5,at=30,for=5", "kill,node=8,at=50"]
    return folder, tercet.run("demo", on="sim", slots=70, size=8, fault=faults, out=folder).summary


@pytest.fixture
def copy(faulty, tmp_path):
    return shutil.copytree(faulty[0], tmp_path / "copy")


def test_a_report_opens_with_the_verdict_and_ends_with_the_command(faulty):
    folder, summary = faulty
    page = Page(folder)
    assert page.text.startswith(f"Assumption broken. {verdict_sentence(summary)}")
    assert list(page.pictures) == ["plan", "new plan", *RUN_PICTURES[1:]]
    assert f"injected loss {summary['drops']['injected_loss']} lost on purpose" in page.text
    assert f"Relay transmissions {summary['relay_sends']:,}" in page.text
    assert summary["command"] in page.text


def test_the_plots_mark_the_bound_the_faults_and_the_worst_latency(faulty):
    folder, summary = faulty
    pictures, slowest = Page(folder).pictures, f"slowest: {summary['latency_slots']['max']:g} slots"
    assert {"pause 4", "cut 4→5", "kill 8", "new plan", "bound", slowest} < set(pictures["latency over time"])
    assert {"bound: 12 or 17 slots", "late", slowest} < set(pictures["latency distribution"])
    assert {"D = 4", *(f"{link['from']} → {link['to']}" for link in summary["links"])} < set(
        pictures["link delays"]
    )


def test_rebuilding_from_the_records_gives_the_same_file_and_the_plots(command, faulty, copy):
    (copy / "report.html").unlink()
    assert command("report", copy, "--plots", "svg").status == 0
    assert (copy / "report.html").read_bytes() == (faulty[0] / "report.html").read_bytes()
    plots = {path.stem.replace("-", " "): svg_words(path.read_bytes()) for path in (copy / "plots").iterdir()}
    assert plots == Page(copy).pictures


def test_pandas_reads_the_records_and_finds_the_summarys_figures(faulty):
    folder, summary = faulty
    messages = pandas.read_csv(folder / "messages.csv")
    assert (len(messages), messages.latency_slots.max()) == (
        summary["delivered"],
        summary["latency_slots"]["max"],
    )
    assert len(pandas.read_csv(folder / "datagrams.csv.gz")) == summary["datagrams"]["sent"]


@pytest.mark.parametrize(
    ("line", "words", "pictures"),
    [
        ("run star --on sim --slots 0", "Held. No message was sent.", ["plan"]),
        ("run line:3 --on sim --fault kill,node=2,at=0", "Nothing was delivered.", ["plan", "link delays"]),
        ("run line:3 --on sim --slots 9 --deadline 1", "No measured cause explains", RUN_PICTURES),
        (
            "run star --on sim --scheme rlnc --slots 30",
            "whole generation",
            [*RUN_PICTURES[:3], "link delays"],
        ),
        ("run line:3 --slot 0 --slots 50", "records its datagrams only with --pcap", RUN_PICTURES[:3]),
    ],
)
def test_unusual_runs_have_reports(command, tmp_path, line, words, pictures):
    command(*line.split(), "--out", "out")
    page = Page(tmp_path / "out")
    assert words in page.text
    assert list(page.pictures) == pictures
    assert "nan" not in page.text.split()


@pytest.mark.slow
def test_a_network_that_was_up_has_a_report(launch, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        application.bind(("127.0.0.1", 0))
        application.settimeout(60)
        target = f"127.0.0.1:{application.getsockname()[1]}"
        network = launch("up", "line:3", "--forward", 1, 0, 3, target, "--json", "--out", "out")
        entrance = json.loads(network.stdout.readline())["entrances"][0]
        application.sendto(b"hello", (entrance["host"], entrance["port"]))
        assert application.recv(99) == b"hello"
    network.terminate()
    network.communicate(timeout=60)
    page = Page(tmp_path / "out")
    assert list(page.pictures) == RUN_PICTURES
    assert "Message 0 from 1 to 3" in page.text
    assert "tercet up scenario.toml" in page.text


@pytest.mark.slow
def test_one_slow_message_among_thousands_stays_in_the_plots(tmp_path):
    fault = "spike,from=1,to=2,at=2000,for=1,delay=5"
    summary = tercet.run(
        "line:2", on="sim", slots=8000, load="0.5", size=1, delay="min", fault=fault, out=tmp_path
    ).summary
    assert (summary["latency_slots"]["p99"], summary["latency_slots"]["max"]) == (1, 5)
    assert {"fastest to slowest", "slowest: 5 slots"} < set(Page(tmp_path).pictures["latency over time"])


def test_names_stay_text_in_the_page_and_the_csv(tmp_path):
    fault = {"kind": "pause", "node": hostile.HUB, "at": 2, "for": 9}
    out = tmp_path / "out"
    tercet.run(hostile.write_topology(tmp_path), on="sim", slots=10, fault=[fault], out=out)
    stored, page = (out / "report.html").read_bytes(), Page(out)
    assert all(name in page.text for name in (*hostile.SOURCES, hostile.HUB, "</title><img src=x>"))
    assert "script" not in page.tags
    assert list(page.pictures) == RUN_PICTURES
    assert any(word.startswith("pause ") for word in page.pictures["latency over time"])
    assert set(pandas.read_csv(out / "messages.csv").source) == {*hostile.SOURCES[:2], "'=1+1"}
    assert write_report(out).read_bytes() == stored


def without(key):
    return lambda data: json.dumps({name: v for name, v in json.loads(data).items() if name != key}).encode()


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("summary.json", None, "it has none of summary.json, compare.json, chaos.json"),
        ("summary.json", lambda data: data[:50], "summary.json is damaged"),
        ("summary.json", lambda data: b'{"loss": 0.3}', "summary.json has format None"),
        ("summary.json", without("links"), "the key 'links' is missing"),
        ("epochs.json", lambda data: b'{"format": 1, "epochs": [3]}', "is damaged"),
        ("topology.json", None, "topology.json"),
        ("topology.json", lambda data: data.replace(b'"11"', b'"12"'), "do not fit together"),
        ("messages.csv", None, "cannot read"),
        ("messages.csv", lambda data: data[:-30], "messages.csv is damaged"),
        ("messages.csv", lambda data: b"".join(data.splitlines(True)[:9]), "messages.csv has 8 rows"),
        ("datagrams.csv.gz", lambda data: data[:-99], "datagrams.csv.gz is damaged"),
        ("datagrams.csv.gz", lambda data: data[:99] + bytes(99) + data[198:], "datagrams.csv.gz"),
    ],
)
def test_a_damaged_folder_gives_one_message_and_keeps_its_report(command, faulty, copy, name, damage, cause):
    (copy / name).write_bytes(damage((copy / name).read_bytes())) if damage else (copy / name).unlink()
    done = command("report", copy)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err
    assert (copy / "report.html").read_bytes() == (faulty[0] / "report.html").read_bytes()


def test_a_folder_that_is_not_there_is_named(command):
    done = command("report", "absent")
    assert (done.status, done.err) == (2, "tercet: absent is not a results folder: no such folder\n")


def test_plotting_libraries_load_only_for_a_picture():
    script = "import sys, tercet.cli.handlers.run; tercet.cli.run(['plan', 'star']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"matplotlib", "jinja2"} & set(loaded.split())


@pytest.mark.tools
def test_the_report_of_a_million_messages_stays_under_5_mb(tmp_path):
    fault = "pause,node=1,at=250000,for=30"
    summary = tercet.run("line:2", on="sim", slots=500_000, size=1, fault=fault, out=tmp_path).summary
    assert summary["delivered"] == 1_000_000
    assert (tmp_path / "report.html").stat().st_size < 5_000_000
    assert (
        f"slowest: {summary['latency_slots']['max']:g} slots" in Page(tmp_path).pictures["latency over time"]
    )


def _drawn_as_killed(results):
    """For each picture of a plan: how many crosses it has, and the words in it."""
    for picture in run_page(results).sections["The network and its plan"]:
        figure = Figure()
        picture.draw(figure)
        crosses = [line for line in figure.axes[0].lines if line.get_marker() == "x"]
        yield len(crosses), [text.get_text() for legend in figure.legends for text in legend.get_texts()]


@pytest.mark.parametrize(
    ("target", "fault", "crosses"),
    [
        ("demo", "kill,node=7,at=20", [1, 1]),
        ("line:3", "kill,node=2,at=20", [1]),
        ("line:3", "restart,node=2,at=20,for=5", [1]),
        ("line:3", "pause,node=2,at=20,for=5", [0]),
    ],
)
def test_a_killed_node_is_drawn_as_killed(target, fault, crosses):
    drawn = list(_drawn_as_killed(tercet.run(target, on="sim", size=8, slots=40, fault=fault)))
    assert [(count, "killed" in keys) for count, keys in drawn] == [(one, bool(one)) for one in crosses]


def test_a_replan_has_one_slot_wherever_it_is_named(command, without_reports):
    done = command("run", "demo", "--on", "sim", "--size", 8, "--load", 0.4, "--fault", "kill,node=7,at=50")
    told = " ".join((done.err + done.out).split())
    assert re.findall(r"slot (\d+): re-planned", told) == ["51"]
    assert set(re.findall(r"re-planned at slot (\d+)", told)) == {"51"}
