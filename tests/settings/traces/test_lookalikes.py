from pathlib import Path

import pytest

from tercet.errors import InputError
from tercet.settings.traces import read_trace

SAMPLES = Path(__file__).parent / "samples"
MAHIMAHI = (SAMPLES / "mahimahi-a.down").read_text()


@pytest.mark.parametrize(
    ("text", "tool"),
    [
        (MAHIMAHI, "Mahimahi"),
        ((SAMPLES / "mtr-a.csv").read_text(), "mtr"),
        ("HOST: roof   Loss%   Snt   Last   Avg\n  1.|-- 192.0.2.1  0.0%    10    0.4   0.5\n", "mtr"),
        ('{"report": {"mtr": {"src": "roof"}, "hubs": []}}', "mtr"),
    ],
)
def test_each_is_refused_by_name_and_no_header_is_advised(read, text, tool):
    with pytest.raises(InputError, match=tool) as refusal:
        read(text)
    assert "_ms" not in str(refusal.value)


def test_mahimahis_extension_tells_even_one_line(tmp_path):
    (path := tmp_path / "12mbps.up").write_text("1\n")
    with pytest.raises(InputError, match="Mahimahi"):
        read_trace(path)


def test_a_header_makes_them_delays_but_the_note_doubts_it(read):
    assert "are they times" in read("delay_ms\n" + MAHIMAHI).describe(10**7)
