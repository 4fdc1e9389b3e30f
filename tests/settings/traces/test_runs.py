def test_the_example_in_the_docstring(round_trips):
    replies = "".join(f"64 bytes from 192.0.2.1: icmp_seq={n} ttl=64 time={n} ms\n" for n in (2, 5, 3))
    text = f"PING 192.0.2.1 (192.0.2.1) 56(84) bytes of data.\n{replies}6 packets transmitted, 3 received\n"
    assert round_trips(text) == [None, 2, 3, None, 5, None]
