"""Puts the same calls to both kernels. As a program, it fuzzes one that was built with the sanitizers."""

import importlib.util
import struct
import sys
from pathlib import Path
from random import Random

from tercet_node import field
from tercet_node.compiled import choice

# Around each size at which the C changes its way: a digit, a group, a vector, and a long message.
EDGES = [0, 4, 8, 15, 30, 32, 64, 80, 116, 128, 256, 1024, 1080, 1200, 8192]
REFUSALS = TypeError, ValueError, OverflowError, AttributeError, IndexError, struct.error


def load(path):
    spec = importlib.util.spec_from_file_location(choice.KERNEL, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


PLAIN = load(Path(choice.PACKAGE, "compiled", "kernel.py"))


def same(twin, name, *given):
    ours, theirs = (getattr(kernel, name)(*given) for kernel in (PLAIN, twin))
    assert (type(ours), ours) == (type(theirs), theirs), (name, given)
    return ours


def compare_sums(twin, first, second, coefficient):
    one, other = same(twin, "to_symbol", first), same(twin, "from_body", second)
    assert same(twin, "to_message", one) == first
    same(twin, "to_message", other)
    same(twin, "to_body", other)
    assert same(twin, "from_body", same(twin, "to_body", one, other), other) == one
    assert same(twin, "from_body", same(twin, "to_body", other, one), one) == other
    assert same(twin, "from_body", first + b"\1", one) == 0
    same(twin, "from_body", second, one)
    same(twin, "times", other, field.products(coefficient))


def compare_rows(twin, numbers, times):
    tables = [kernel.Rows(len(numbers)) for kernel in (PLAIN, twin)]
    for _ in range(2):
        for table in tables * times:
            table.add(*numbers)
        assert [table.take() for table in tables] == [struct.pack(f"{len(numbers)}q", *numbers) * times] * 2


def compare_trailers(twin, key, seed, form, header, body, indices, damage):
    """`damage` turns a datagram into another."""
    datagram = same(twin, "sealed", key, seed, form, header, body, indices)
    assert same(twin, "form_if_intact", datagram, seed) == form
    assert same(twin, "opened", key, form, datagram, len(header), indices) == body
    for one in datagram, damage(datagram):
        same(twin, "tag", one)
        same(twin, "form_if_intact", one, seed)
        for start in 0, len(header), len(one) + 1:
            assert (same(twin, "opened", key, form, one, start, indices) is None) == (one != datagram)


def _bytes(random):
    length = max(0, random.choice(EDGES) + random.randint(-17, 17))
    zeros = random.choice((0, 0, 0, 1, 15, length))
    return random.choice((random.randbytes(length), b"\xff" * length))[: max(0, length - zeros)].ljust(
        length, b"\0"
    )


def _damaged(random, datagram):
    place = random.randrange(len(datagram))
    flipped = datagram[:place] + bytes([datagram[place] ^ 1 << random.randrange(8)]) + datagram[place + 1 :]
    # The last two bytes are the checksum's business, not the check's.
    return random.choice((flipped if place < len(datagram) - 2 else b"", datagram[:place], datagram + b"\0"))


def _misuse(twin, random):
    """It may refuse or answer, but must not touch what is not its own."""
    junk = [
        None,
        -1,
        0,
        3,
        1 << 63,
        -(1 << 70),
        1.5,
        "text",
        b"",
        _bytes(random),
        bytes(16),
        bytearray(9),
        (),
        (1,) * 13,
    ]
    junk += [(1 << 64,), (None,), [1, None], [1 << 63], True, field.products(3), memoryview(b"abcdef")[::2]]
    functions = [getattr(twin, name) for name in dir(twin) if callable(getattr(twin, name))]
    for function in [*functions, twin.Rows(2).add]:
        named = {
            name: random.choice(junk)
            for name in random.sample(["second", "known", "body"], random.randrange(2))
        }
        try:
            function(*random.choices(junk, k=random.randrange(8)), **named)
        except REFUSALS:
            continue


def fuzz(twin, rounds):
    random = Random(1)
    for _ in range(rounds):
        compare_sums(twin, _bytes(random), _bytes(random), random.randrange(256))
        numbers = [
            random.getrandbits(bits) * random.choice((1, -1)) for bits in random.choices(range(64), k=12)
        ]
        compare_rows(twin, numbers := numbers[: random.randint(0, 12)], random.randrange(9))
        key, header = random.randbytes(16), random.randbytes(random.randint(0, 42))
        sealing = key, random.getrandbits(24), random.randrange(4), header, _bytes(random), tuple(numbers)
        compare_trailers(twin, *sealing, lambda datagram: _damaged(random, datagram))
        _misuse(twin, random)


if __name__ == "__main__":
    fuzz(load(sys.argv[1]), int(sys.argv[2]))
