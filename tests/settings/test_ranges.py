"""A range in `--vary` takes every number that an option does."""

import pytest

from tercet.settings.vary import Vary


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("loss=0..0.03:1e-2", "0 0.01 0.02 0.03"),
        ("loss=1e-3..3E-3:1e-3", "0.001 0.002 0.003"),
        ("loss=0...5:.25", "0 0.25 0.5"),
        ("loss=+0..+1.:0.5", "0 0.5 1"),
        ("load=1/4..1/2:1/8", "0.25 0.375 0.5"),
        ("rate=1/3..1:1/3", "1/3 2/3 1"),
        ("slots=1_000..3_000:1_000", "1000 2000 3000"),
        ("slots=1e3..2e3:5e2", "1000 1500 2000"),
        ("graph-seed=9223372036854775806..9223372036854775807", "9223372036854775806 9223372036854775807"),
        ("slot=5ms..20ms:5ms", "5ms 10ms 15ms 20ms"),
        ("slot=5..15:5ms", "5ms 10ms 15ms"),
        ("slot=1ms..3ms", "1ms 2ms 3ms"),
        ("slot=0..1 ms:0.5 ms", "0ms 0.5ms 1ms"),
        ("slot=500µs..0.0015s:0.5ms", "500µs 1000µs 1500µs"),
        ("target=er:9,1e-1..2e-1:1e-1,star", "er:9,0.1 er:9,0.2 star"),
        ("target=er:9,5e-1,er:9,1/2", "er:9,5e-1 er:9,1/2"),
        ("fault=loss,p=1e-2..2e-2:1e-2,at=5", "loss,p=0.01,at=5 loss,p=0.02,at=5"),
        ("target=grid:2..3x4", "grid:2x4 grid:3x4"),
        ("target=net-1..2south.gml,../1..2.edges", "net-1south.gml net-2south.gml ../1..2.edges"),
    ],
)
def test_a_range_gives_all_its_values(text, values):
    assert (parsed := Vary.parse(text)).values == tuple(values.split())
    assert Vary.parse(str(parsed)) == parsed


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("loss=0..1e-1", "needs a step"),
        ("slot=500us..2ms", "needs a step"),
        ("slot=1s..20ms:5ms", "must run upwards"),
        ("loss=0..1:0e3", "steps above 0"),
        ("loss=0..1:1e-99", "limit of 10,000 values"),
    ],
)
def test_a_range_that_cannot_be_counted_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        Vary.parse(text)


def test_a_range_is_never_read_in_part(command):
    done = command("sweep", "line:2", "--vary", "loss=0..1:1e-100")
    assert (done.status, "0..1:1e-100" in done.err) == (2, True)
