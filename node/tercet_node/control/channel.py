"""The control connection: length-prefixed msgpack messages, and the proofs that both ends know the token."""

import dataclasses
import hmac
from typing import Any, cast, get_args

import msgpack
import trio

from tercet_node import roles
from tercet_node.control.messages import Message

# Before the other end has proved itself it gets little room and little time.
MAX_GREETING_BYTES = 4096
GREETING_SECONDS = 10.0
# A report may carry all that a source is allowed to leave unconfirmed.
MAX_MESSAGE_BYTES = 256 << 20
MESSAGE_SECONDS = 120.0
_PREFIX_BYTES = 4

_MESSAGES = get_args(Message)
_PARTS = [
    value for value in vars(roles).values() if isinstance(value, type) and dataclasses.is_dataclass(value)
]
# Only these classes are ever made from what arrives.
_TYPES = {kind.__name__: kind for kind in (*_MESSAGES, *_PARTS)}


class ProtocolError(Exception):
    """The other end sent something that is not a valid message."""


class Closed(Exception):
    """The connection has ended."""


def _flatten(value: Any) -> dict[str, list[object]]:
    return {type(value).__name__: [getattr(value, field.name) for field in dataclasses.fields(value)]}


def _rebuild(flat: dict[str, tuple[object, ...]]) -> object:
    ((name, values),) = flat.items()
    return _TYPES[name](*values)


def encode(message: Message) -> bytes:
    body: bytes = msgpack.packb(message, default=_flatten)
    return len(body).to_bytes(_PREFIX_BYTES) + body


class MessageReader:
    """Turns bytes, however they are cut up, into messages."""

    def __init__(self) -> None:
        self.limit = MAX_GREETING_BYTES
        self.buffer = bytearray()

    def next(self) -> Message | None:
        if len(self.buffer) < _PREFIX_BYTES:
            return None
        size = int.from_bytes(self.buffer[:_PREFIX_BYTES])
        if size > self.limit:
            raise ProtocolError(f"a message of {size} bytes exceeds the limit of {self.limit}")
        end = _PREFIX_BYTES + size
        if len(self.buffer) < end:
            return None
        body = self.buffer[_PREFIX_BYTES:end]
        del self.buffer[:end]
        try:
            message = msgpack.unpackb(body, use_list=False, object_hook=_rebuild)
        except (ValueError, KeyError, TypeError, msgpack.UnpackException) as error:
            raise ProtocolError(f"a message is malformed: {error!r}") from None
        if not isinstance(message, _MESSAGES):
            raise ProtocolError("a message is of no known type")
        return cast(Message, message)


class Channel:
    def __init__(self, stream: trio.abc.Stream) -> None:
        self.stream = stream
        self._reader = MessageReader()
        self._sending = trio.StrictFIFOLock()

    def trust(self) -> None:
        """Lift the limit on a message's size, now that the other end has proved itself."""
        self._reader.limit = MAX_MESSAGE_BYTES

    async def send(self, message: Message) -> None:
        try:
            async with self._sending:
                await self.stream.send_all(encode(message))
        except (trio.BrokenResourceError, trio.ClosedResourceError) as error:
            raise Closed from error

    async def receive(self) -> Message:
        """Wait for a message without limit, but once it has begun it must end in time."""
        with trio.CancelScope() as patience:
            while (message := self._reader.next()) is None:
                if self._reader.buffer:
                    patience.deadline = min(patience.deadline, trio.current_time() + MESSAGE_SECONDS)
                try:
                    data = await self.stream.receive_some(1 << 18)
                except (trio.BrokenResourceError, trio.ClosedResourceError) as error:
                    raise Closed from error
                if not data:
                    raise Closed
                self._reader.buffer += data
            return message
        raise ProtocolError(f"a message took more than {MESSAGE_SECONDS:.0f} seconds")


def proof(token: str, purpose: str, *parts: bytes) -> bytes:
    """Shows knowledge of the token without sending it. Also derives the key of a run's datagrams."""
    return hmac.digest(token.encode(), msgpack.packb([purpose, *parts]), "sha256")
