import gzip
import json

import pytest

from tercet.errors import InputError
from tercet.settings.traces import Trace, read_trace

MS = 10**6

# Each holds round trips of 20 and 41 ms, and one probe with no reply.
PINGS = {
    "linux": """PING host (192.0.2.1) 56(84) bytes of data.
[1700000000.1] no answer yet for icmp_seq=1
[1700000000.2] 64 bytes from host (192.0.2.1): icmp_seq=2 ttl=59 time=41.0 ms
[1700000000.3] 64 bytes from host (192.0.2.1): icmp_seq=1 ttl=59 time=20.0 ms
[1700000000.4] 64 bytes from host (192.0.2.1): icmp_seq=1 ttl=59 time=99.0 ms (DUP!)

--- host ping statistics ---
3 packets transmitted, 2 received, +1 duplicates, 33% packet loss, time 2003ms
rtt min/avg/max/mdev = 20.0/30.5/41.0/10.5 ms
""",
    "wrapped": """64 bytes from 192.0.2.1: icmp_seq=65535 ttl=59 time=20 ms
From 192.0.2.9 icmp_seq=0 Destination Host Unreachable
64 bytes from 192.0.2.1: icmp_seq=1 ttl=59 time=41 ms
""",
    "macos": """PING host (192.0.2.1): 56 data bytes
64 bytes from 192.0.2.1: icmp_seq=0 ttl=59 time=20.000 ms
92 bytes from 192.0.2.9: Destination Host Unreachable
Request timeout for icmp_seq 1
64 bytes from 192.0.2.1: icmp_seq=2 ttl=59 time=41.000 ms
""",
    "busybox": """PING host (192.0.2.1): 56 data bytes
64 bytes from 192.0.2.1: seq=0 ttl=59 time=20.000 ms
64 bytes from 192.0.2.1: seq=2 ttl=59 time=41.000 ms
""",
    "windows": """Pinging 192.0.2.1 with 32 bytes of data:
Reply from 192.0.2.1: bytes=32 time=20ms TTL=59
Request timed out.
Reply from 2001:db8::1: time=41ms
    Minimum = 20ms, Maximum = 41ms, Average = 30ms
""",
    "windows-german": """Ping wird ausgeführt für 192.0.2.1 mit 32 Bytes Daten:
Antwort von 192.0.2.1: Bytes=32 Zeit=20ms TTL=59
Zeitüberschreitung der Anforderung.
Antwort von 192.0.2.1: Bytes=32 Zeit=41ms TTL=59
    Pakete: Gesendet = 3, Empfangen = 2, Verloren = 1
    Minimum = 20ms, Maximum = 41ms, Mittelwert = 30ms
""",
    "two-runs": """PING host (192.0.2.1) 56(84) bytes of data.
64 bytes from 192.0.2.1: icmp_seq=1 ttl=59 time=20 ms
PING host (192.0.2.1) 56(84) bytes of data.
64 bytes from 192.0.2.1: icmp_seq=2 ttl=59 time=41 ms
2 packets transmitted, 1 received, 50% packet loss, time 1001ms
""",
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content):
        (tmp_path / "delays").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(tmp_path / "delays")

    return save_and_read


def irtt(*delays):
    probes = [{"lost": "false" if delay else "true_down", "delay": delay} for delay in delays]
    return json.dumps({"round_trips": probes}).encode()


@pytest.mark.parametrize("style", PINGS)
def test_ping(read, style):
    trace = read(PINGS[style])
    assert (trace.one_way_ns, trace.lost) == ((10 * MS, 20_500_000), 1)


def test_powershell_output_and_a_reply_under_a_millisecond(read):
    assert read("Reply from 127.0.0.1: bytes=32 time<1ms TTL=128\r\n".encode("utf-16")).one_way_ns == (
        MS // 2,
    )


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_irtt_one_way_delays(read, pack):
    trace = read(pack(irtt({"rtt": 10 * MS, "send": 7 * MS, "receive": 3 * MS}, {})))
    assert (trace.one_way_ns, trace.lost) == ((7 * MS,), 1)


@pytest.mark.parametrize(
    ("one_way", "reason"),
    [
        ({}, "no one-way delays"),
        ({"send": 50 * MS, "receive": -40 * MS}, "clocks"),
        ({"send": 50 * MS, "receive": 5 * MS}, "clocks"),
    ],
)
def test_unsound_irtt_one_way_delays_give_way_to_half_the_round_trip(read, one_way, reason):
    trace = read(irtt({"rtt": 10 * MS, **one_way}))
    assert trace.one_way_ns == (5 * MS,)
    assert reason in trace.describe(MS)


@pytest.mark.parametrize(
    "text",
    [
        "12.5ms\n0.07 s\n",
        "12500 µs\n7e7ns # slow\n",
        "delay_ms\n12.5\n70\n",
        "# unit: ms\n12.5\n\n70\n",
        "Monday's survey\nLatency (ms)\n12,5\n70\n",
        "RTT [ms]\n25\n140\n",
        'seq,time_s,rtt_ms\n1,0.0,25\n2,1.0,"140"\n',
        "seq;one-way ms\n1;12,5\n2;70\n",
    ],
)
def test_columns(read, text):
    assert read(text).one_way_ns == (12_500_000, 70 * MS)


def test_gaps_in_a_column_are_lost_probes(read):
    assert read("seq,delay_ms\n1,\n2,5\n3,NaN\n").lost == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("12\n13\n", "line 1: '12' has no unit"),
        ("delay\n12\n", "line 2: '12' has no unit"),
        ("1ms\n2 min\n", "line 2: .* unknown unit"),
        ("1ms\n-2ms\n", "line 2: .* negative"),
        ("1ms\nsoon\n", "line 2: expected a delay"),
        ("about 1ms\n2ms\n", "line 1: expected a delay"),
        ("ms\n1,250\n", "line 2: .* thousands or decimals"),
        ("a_ms,b_ms\n1,2\n", "line 1: name exactly one column"),
        ("seq,rtt_ms\n1,2,5\n", "line 2: expected 2 columns"),
        ("s\n1700000000\n", "over the limit of one hour"),
        ("", "no delays found"),
        ("PING h (192.0.2.1)\n4 packets transmitted, 0 received\n", "none of its 4 probes"),
        ("8 bytes from 192.0.2.1: icmp_seq=1 ttl=59\n", "line 1: this reply has no time"),
        ('{"round_trips": [', "line 1: malformed JSON"),
        ('{"nodes": []}', "not irtt's"),
        (irtt({"rtt": "fast"}), "whole number of nanoseconds"),
    ],
)
def test_errors(read, text, cause):
    with pytest.raises(InputError, match=f"delays.*{cause}"):
        read(text)


def test_slots_round_up_and_are_at_least_one():
    assert Trace((0, 10 * MS, 10 * MS + 1)).slots(10 * MS) == [1, 1, 2]


def test_a_free_running_clock_has_no_slots_to_round_to():
    with pytest.raises(InputError, match="slot longer than 0"):
        Trace((MS,)).slots(0)


def test_describe(read):
    assert read(PINGS["linux"]).describe(10 * MS) == (
        "2 delays (1 lost, skipped), each round trip halved: 10 to 20.5 ms, "
        "rounded up to slots of 10 ms; needs D = 3"
    )
