"""Nothing that was given is passed over in silence."""

import pytest

import tercet
from tercet.settings.options import Settings
from tercet.settings.scenario import scenario_text, settings_for

SWEEP = 'topology = "line:3"\nslots = 5\non = "sim"\n[sweep]\nmax_delay = "1..2"\n'


@pytest.mark.parametrize("verb", ["run", "up", "compare", "chaos", "deploy"])
def test_a_sweep_is_never_taken_for_one_run(command, tmp_path, verb):
    (tmp_path / "my study.toml").write_text(SWEEP)
    done = command(verb, "my study.toml")
    assert (done.status, "`tercet sweep 'my study.toml'`" in done.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["my study.toml"]


def test_a_sweep_can_be_planned_and_flags_can_choose_one_of_its_runs(command, tmp_path):
    (tmp_path / "s.toml").write_text(SWEEP)
    with pytest.raises(tercet.InputError, match="tercet sweep"):
        tercet.run("s.toml")
    assert tercet.plan("s.toml").h == 1
    done = command("plan", "s.toml")
    assert (done.status, "`tercet sweep s.toml` does" in done.err) == (0, True)
    summary = tercet.run("s.toml", max_delay=2).summary
    assert (summary["max_delay"], "`tercet sweep s.toml` does" in summary["notes"][0]) == (2, True)


@pytest.mark.parametrize("stored_by", ["run", "up", "compare", "chaos", "sweep"])
@pytest.mark.parametrize("verb", ["run", "compare", "chaos", "sweep"])
def test_a_stored_study_names_its_command_to_any_other(tmp_path, stored_by, verb):
    (path := tmp_path / "s.toml").write_text(scenario_text(Settings("demo", schemes=("coded",)), stored_by))
    named = [note.rpartition("`tercet ")[2].split()[0] for note in settings_for(path, {}, verb=verb).notes]
    assert named == ([] if stored_by in (verb, "run", "up") else [stored_by])


@pytest.mark.parametrize(
    ("line", "verb", "user"),
    [('scheme = "routing"', "compare", "run"), ("load = 0.5", "up", "run"), ("pcap = true", "sweep", "run")],
)
def test_a_setting_that_the_command_ignores_is_named(tmp_path, line, verb, user):
    (path := tmp_path / "s.toml").write_text(f'topology = "demo"\n{line}')
    (note,) = settings_for(path, {}, verb=verb).notes
    assert f"({line.split()[0]}); `tercet {user} " in note


@pytest.mark.parametrize("loss", [0, 0.2])
def test_an_option_that_is_both_given_and_varied_gets_a_note(command, without_reports, loss):
    words = "--slots", 5, "--jobs", 1, "--loss", loss, "--vary", "loss=0.1", "--json"
    done = command("sweep", "line:2", *words)
    assert done.json["notes"] == [
        note := "--loss is both given and varied, so only the varied values are run"
    ]
    assert note in done.err


def test_a_varied_target_needs_no_other(command, without_reports, tmp_path):
    words = "--slots", 5, "--jobs", 1, "--vary", "target=line:2..3", "--json"
    done = command("sweep", *words, "--out", "out")
    assert (done.json["runs"], done.json["notes"]) == (2, [])
    assert command("sweep", "out/scenario.toml", "--json", "--out", "out").json["notes"] == []
    assert "demo is not run" in command("sweep", "demo", *words).err
    (tmp_path / "s.toml").write_text('slots = 5\njobs = 1\n[sweep]\ntarget = ["line:2", "star"]')
    assert list(tercet.sweep("s.toml").runs["target"]) == ["line:2", "star"]
    assert tercet.sweep(vary={"target": ["line:2"]}, slots=5, jobs=1).summary["runs"] == 1
    done = command("sweep", "--vary", "loss=0,0.1")
    assert (done.status, done.err) == (2, "tercet: name a target, or several with --vary target=...\n")
