import os

import msgpack
import pytest
import trio
import trio.testing

from tercet.launchers.containers.gateway import splice
from tercet.launchers.containers.tunnel import WINDOW_BYTES, Tunnel, TunnelError


@pytest.fixture
async def connect(nursery):
    """Gives the node's and the controller's ends of a new connection through a gateway."""
    near, far = trio.testing.memory_stream_pair()
    gateway, controller = Tunnel(far, at_gateway=True), Tunnel(near)
    opened, accepted = trio.open_memory_channel(1)
    nursery.start_soon(gateway.run)
    nursery.start_soon(controller.run, None, lambda *arrival: opened.send_nowait(arrival))

    async def open_one():
        node, socket = trio.testing.lockstep_stream_pair()
        nursery.start_soon(splice, socket, gateway.open("192.0.2.7"))
        connection, peer = await accepted.receive()
        assert peer == "192.0.2.7"
        return node, connection

    return open_one


async def send_and_close(stream, data):
    async with stream:
        await stream.send_all(data)


@pytest.mark.parametrize("direction", [1, -1])
async def test_all_that_was_sent_before_closing_arrives(connect, nursery, direction):
    sender, receiver = (await connect())[::direction]
    nursery.start_soon(send_and_close, sender, data := os.urandom(3 * WINDOW_BYTES + 1))
    assert b"".join([chunk async for chunk in receiver]) == data


async def test_a_node_that_does_not_read_holds_up_only_its_own_sender(connect, autojump_clock):
    (_, to_paused), (node, to_node) = await connect(), await connect()
    with trio.move_on_after(1) as blocked:
        await to_paused.send_all(bytes(2 * WINDOW_BYTES))
    assert blocked.cancelled_caught
    await to_node.send_all(b"roles")
    assert await node.receive_some(100) == b"roles"


async def test_sending_to_a_node_that_has_gone_breaks(connect):
    node, connection = await connect()
    await node.aclose()
    assert await connection.receive_some() == b""
    with pytest.raises(trio.BrokenResourceError):
        await connection.send_all(b"roles")


OPENING = msgpack.packb([1, 0, "192.0.2.7"])


@pytest.mark.parametrize(
    "data",
    [
        b"Traceback (most recent call last)",
        OPENING + msgpack.packb([9, 0, None]),
        OPENING + msgpack.packb([2, 0, bytes(WINDOW_BYTES)]),
        OPENING + msgpack.packb([2, 0, bytes(1 << 16)]) * 17,
    ],
    ids=["text", "unknown kind", "huge chunk", "window overrun"],
)
async def test_what_is_not_the_protocol_is_refused(data):
    near, far = trio.testing.memory_stream_pair()
    await send_and_close(far, data)
    with pytest.RaisesGroup(TunnelError):
        await Tunnel(near).run(None, lambda *arrival: None)
