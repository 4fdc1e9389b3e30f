import msgpack
import pytest
import trio
import trio.testing
from hypothesis import given
from hypothesis import strategies as st

from cores import blueprint
from tercet.control.peer import ClockEstimate, greet
from tercet_node.control import channel as control
from tercet_node.control.channel import Channel, Closed, MessageReader, ProtocolError, encode, proof
from tercet_node.control.messages import PROTOCOL, Challenge, Feed, Hello, Ping, Refused, Stop, Welcome
from tercet_node.daemon import session

MESSAGES = [Ping(), blueprint("demo", 4)[1][0], Feed(2, (b"", b"abc")), Stop()]


def parse(chunks):
    frames, found = MessageReader(), []
    for chunk in chunks:
        frames.buffer += chunk
        while (message := frames.next()) is not None:
            found.append(message)
    return found


def test_frames_parse_whole_byte_by_byte_and_with_a_tail():
    data = b"".join(map(encode, MESSAGES))
    assert parse([data]) == parse(bytes([byte]) for byte in data) == parse([data + b"\0\0"]) == MESSAGES


def test_an_oversize_frame_is_refused_from_its_length_alone():
    with pytest.raises(ProtocolError, match="exceeds the limit"):
        parse([(control.MAX_GREETING_BYTES + 1).to_bytes(4)])


documents = st.recursive(
    st.none() | st.integers(-5, 2**40) | st.binary(max_size=8) | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=6) | st.dictionaries(st.sampled_from(["Hello", "Lane", "x", 1]), inner)
    ),
    max_leaves=12,
)


@given(st.binary(max_size=200) | documents.map(msgpack.packb) | st.just(b"\x91" * 3000))
def test_any_frame_is_a_message_or_a_protocol_error(body):
    try:
        (message,) = parse([len(body).to_bytes(4) + body])
    except ProtocolError:
        return
    assert type(message).__module__.startswith("tercet_node.")


async def test_a_frame_that_never_ends_times_out(autojump_clock):
    near, far = trio.testing.memory_stream_pair()
    await far.send_all(encode(Ping())[:-1])
    with pytest.raises(ProtocolError, match="took more than"):
        await Channel(near).receive()
    assert trio.current_time() == control.MESSAGE_SECONDS


async def meet(client):
    """What the controller makes of a client, and what the client returns."""
    near, far = trio.testing.memory_stream_pair()
    ends = {}

    async def serve():
        ends["peer"] = await greet(
            near, "secret", lambda name: None if name == "4" else "no such node", {"4": 7}
        )
        await near.aclose()

    async with trio.open_nursery() as nursery:
        nursery.start_soon(serve)
        answer = await client(Channel(far))
    return ends["peer"], answer


async def test_a_node_with_the_token_is_admitted():
    peer, offset = await meet(lambda channel: session.greet(channel, "4", 5000, "secret"))
    assert (peer.hello.name, peer.hello.port, offset) == ("4", 5000, 7)
    assert b"secret" not in encode(peer.hello)


@pytest.mark.parametrize(
    ("name", "token", "reason"), [("4", "guess", "wrong token"), ("9", "secret", "no such node")]
)
async def test_others_are_told_why_not(name, token, reason):
    async def client(channel):
        with pytest.raises(session.NodeError, match=reason):
            await session.greet(channel, name, 5000, token)

    assert (await meet(client))[0] is None


async def test_a_recorded_hello_cannot_be_replayed():
    first, _ = await meet(lambda channel: session.greet(channel, "4", 5000, "secret"))

    async def replay(channel):
        await channel.receive()
        await channel.send(first.hello)
        return await channel.receive()

    assert await meet(replay) == (None, Refused("wrong token"))


@pytest.mark.parametrize("hello", [Stop(), Hello(4, 1, 1, b"", b""), Hello("4", 1, 1, b"", "text"), None])
async def test_a_malformed_or_silent_greeting_is_dropped(hello, autojump_clock):
    async def client(channel):
        await channel.receive()
        if hello:
            await channel.send(hello)
        with pytest.raises(Closed):
            await channel.receive()

    assert (await meet(client))[0] is None
    assert trio.current_time() == (0 if hello else control.GREETING_SECONDS)


async def test_a_node_takes_no_roles_from_a_controller_without_the_token():
    near, far = trio.testing.memory_stream_pair()
    await Channel(near).send(Challenge(PROTOCOL, b"nonce"))
    await Channel(near).send(Welcome(proof("guess", "controller", b""), 0))
    with pytest.raises(session.NodeError, match="does not know the token"):
        await session.greet(Channel(far), "4", 5000, "secret")


def test_a_clock_estimate_covers_its_whole_interval():
    assert ClockEstimate(-30, 50).offset(one_clock=True) == (0, 0)
    assert ClockEstimate(-30, 50).offset(one_clock=False) == (10, 41)
    assert ClockEstimate(970, 1050).offset(one_clock=True) == (1010, 41)
