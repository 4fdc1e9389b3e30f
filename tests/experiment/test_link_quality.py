"""Planning and running with the losses that a file gives, and with those of a trace."""

from fractions import Fraction
from pathlib import Path

import pytest

import tercet
from report.pages import svg_words


@pytest.fixture
def mesh(tmp_path):
    def write(links):
        """Each is two ends and a loss, which holds for both directions."""
        (path := tmp_path / "mesh.csv").write_text("source,target,loss\n" + "\n".join(links.split()))
        return path

    return write


def run(path, **options):
    return tercet.run(path, **{"on": "sim", "size": 8, "sources": "a,b", "link_quality": True} | options)


def test_without_the_option_a_note_says_that_the_file_has_qualities(mesh):
    summary = run(mesh("a,r,0.4 r,b,0"), link_quality=False).summary
    assert summary["verdict"] == "held"
    assert "only --link-quality uses" in summary["notes"][-1]


@pytest.mark.usefixtures("without_reports")
def test_each_direction_loses_what_the_file_says(tmp_path):
    losses = {("a", "r"): 0.3, ("r", "a"): 0.0, ("r", "b"): 0.1}
    topology = tercet.Topology(("a", "r", "b"), (("a", "r"), ("r", "b")), losses=losses, loss_method="TQ")
    results = run(topology, slots=1500, link="from=b,to=r,loss=0.2", out=tmp_path)
    shares = {
        (link["from"], link["to"]): link["lost"] / link["datagrams"] for link in results.summary["links"]
    }
    assert shares == pytest.approx(losses | {("b", "r"): 0.2}, abs=0.04)
    assert (results.summary["load"], results.summary["overloaded"]) == (0.8, False)
    assert tercet.run(tmp_path / "scenario.toml").summary["latency_slots"] == results.summary["latency_slots"]


def test_poor_links_are_left_out_unless_the_limit_is_raised(mesh):
    path = mesh("a,r,0 r,b,0.6 a,s,0 s,t,0 t,b,0.5")
    assert tercet.plan(path, sources="a,b", link_quality=True).relays == ("s", "t")
    assert tercet.plan(path, sources="a,b", link_quality=True, max_loss=0.6).h == 2
    with pytest.raises(
        tercet.InputError, match=r"cannot reach each other.*over 40% are left out: see --max-loss"
    ):
        tercet.plan(path, sources="a,b", link_quality=True, max_loss=0.4)


@pytest.mark.parametrize("good", "xyz")
def test_of_plans_of_equal_size_the_reliable_one_is_taken_and_no_longer_one(mesh, good):
    ways = " ".join(f"h,{via},{0.01 if via == good else 0.2} {via},b,0.01" for via in "xyz")
    path = mesh(f"a,h,0.3 {ways} h,p,0 p,q,0 q,b,0")
    assert tercet.plan(path, sources="a,b", link_quality=True).relays == ("h", good)
    rerouted = run(path, load="0.3", fault=f"kill,node={good},at=50")
    assert rerouted.verdict != "violated"


def test_one_poor_link_slows_only_its_own_block(mesh, command):
    path = mesh("a,r,0 r,b,0.4 a,s,0 s,b,0")
    results = run(path, slots=1500)
    assert (results.summary["rate"], results.summary["overloaded"]) == (2 * 1.6, False)
    assert results.summary["steady_rate"] == pytest.approx(0.8 * 3.2, rel=0.03)
    counts = sorted((results.messages["block"] == block).sum() for block in (0, 1))
    assert Fraction(*map(int, counts)) == pytest.approx(0.6, abs=0.01)
    planned = command("plan", path, "--sources", "a,b", "--link-quality", "--json").json["link_quality"]
    assert sorted(block["rate"] for block in planned) == [0.6, 1]


@pytest.mark.parametrize("scheme", ["coded", "routing", "rlnc", "sync"])
def test_every_scheme_runs_with_the_qualities(mesh, scheme):
    path = mesh("a,r,0.1 r,b,0.05 r,c,0.2 a,s,0 s,b,0 s,c,0.01")
    summary = run(path, sources="a,b,c", scheme=scheme, max_delay=1, slots=100).summary
    assert (summary["verdict"] != "violated", summary["delivered"]) == (True, summary["expected"])


def test_a_drawing_shows_the_qualities(mesh, command, tmp_path):
    command(
        "plan", mesh("a,r,0.25 r,b,0 a,b,0.9"), "--sources", "a,b", "--link-quality", "--draw", "plan.svg"
    )
    assert {"25%", "idle link that loses 50% to 100%"} <= set(svg_words((tmp_path / "plan.svg").read_bytes()))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"link_quality": True}, "line:3 gives no ETX"),
        ({"max_loss": 0.2}, "only with --link-quality"),
        ({"trace_loss": True}, "needs a trace"),
        ({"range": 5}, "range"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(options, cause):
    with pytest.raises(tercet.InputError, match=cause):
        tercet.run("line:3", on="sim", **options)


def test_positions_are_linked_by_range_and_the_folder_repeats_the_run(tmp_path):
    (path := tmp_path / "field.csv").write_text("id,x,y\na,0,0\nr,10,0\nb,20,0\n")
    results = run(path, link_quality=False, range=12, slots=20, out=tmp_path / "out")
    assert results.plan.relays == tercet.run(tmp_path / "out/scenario.toml").plan.relays == ("r",)


def test_a_traces_lost_probes_can_be_replayed_as_losses(tmp_path):
    replies = (
        f"64 bytes from 127.0.0.1: icmp_seq={n} ttl=64 time=30.0 ms" for n in range(1, 11) if n not in (3, 4)
    )
    (path := tmp_path / "ping").write_text(
        "\n".join(["PING 127.0.0.1 (127.0.0.1) 56(84) bytes of data.", *replies])
    )
    options = {"on": "sim", "size": 8, "delay": f"trace:{path}", "load": "0.5"}
    assert tercet.run("line:2", **options).summary["drops"]["injected_loss"] == 0
    results = tercet.run("line:2", trace_loss=True, **options)
    rows = results.datagrams
    lost = rows["sent_ms"][(rows["sender"] == "1") & (rows["outcome"] == "injected_loss")] // 10 % 10
    assert (len(set(lost)), results.verdict) == (2, "assumption-broken")


def test_a_link_with_the_worst_etx_is_down():
    path = Path(__file__).parents[1] / "topology/samples/dead-link.json"
    assert [tercet.plan(path, sources="a,b", link_quality=on).h for on in (False, True)] == [2, 1]
    links = run(path, slots=2000).summary["links"]
    losses = [link["lost"] / link["datagrams"] for link in links if {link["from"], link["to"]} == {"a", "y"}]
    assert losses == pytest.approx([1 - 1 / 1.1] * 2, abs=0.02)


def test_plan_says_how_the_file_was_read_and_what_its_figure_means(mesh, command):
    done = command("plan", mesh("a,r,0.1 r,b,0.3 a,b,0.9"), "--sources", "a,b", "--link-quality", "--json")
    assert done.json["format_read"] == "edges"
    assert "as --format edges, by its content: 3 nodes and 3 links, such as 'a' – 'r'\n" in done.err
    assert "'loss' as loss: the median link loses 30.0% and the worst 90.0%; left out 1 link" in done.err
    assert "--quality" not in done.err
    built_in = command("plan", "line:3", "--json")
    assert (built_in.json["format_read"], built_in.err) == (None, "")


@pytest.mark.parametrize(("links", "status"), [("a,r,0.9 r,b,0.9", 2), ("a,r,0.9 r,b,0.9 a,b,0.2", 0)])
def test_when_most_links_are_left_out_the_figure_is_doubted(mesh, command, links, status):
    done = command("plan", mesh(links), "--sources", "a,b", "--link-quality")
    assert (done.status, "may mean something else: --quality" in done.err) == (status, True)


@pytest.mark.parametrize(
    ("column", "cause"),
    [("weight", "have 'weight', .* --quality COLUMN=MEANING"), ("lqi", "have 'lqi', but .* does not tell")],
)
def test_a_figure_that_is_no_loss_is_named(tmp_path, column, cause):
    (path := tmp_path / "mesh.csv").write_text(f"source,target,{column}\na,b,200\n")
    with pytest.raises(tercet.InputError, match=cause):
        tercet.plan(path, link_quality=True)


@pytest.fixture
def misnamed(tmp_path):
    """It can be read only with both --format and --quality."""
    (path := tmp_path / "mesh.gml").write_text("a r 0.7\nr b 0.6\n")
    return path


@pytest.mark.usefixtures("without_reports")
def test_the_folder_repeats_a_run_that_needed_format_and_quality(misnamed, tmp_path):
    first = run(misnamed, format="edges", quality="delivery", slots=100, out=tmp_path / "out")
    misnamed.unlink()
    again = tercet.run(tmp_path / "out/scenario.toml")
    assert again.topology.losses["r", "b"] == pytest.approx(0.4)
    assert again.summary["latency_slots"] == first.summary["latency_slots"]
    assert "--format edges --quality delivery" in first.summary["command"]


def test_a_sweep_varies_the_meaning(misnamed):
    options = {"sources": "a,b", "link_quality": True, "max_loss": 0.9, "slots": 20, "size": 8, "jobs": 1}
    runs = tercet.sweep(misnamed, format="edges", vary={"quality": "delivery,loss"}, **options).runs
    assert runs["planned_rate"][0] / runs["planned_rate"][1] == pytest.approx(0.6 / 0.3)


@pytest.mark.parametrize("options", [{"quality": "loss"}, {"vary": {"format": "edges,matrix"}}])
def test_a_network_from_python_is_not_read_again(options):
    with pytest.raises(tercet.InputError, match="is for a topology file"):
        tercet.sweep(tercet.load_topology("line:3"), **options)
