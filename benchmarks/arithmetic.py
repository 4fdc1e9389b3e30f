"""A three-term encode and a two-unknown decode of 1,200 bytes, each from bytes to bytes."""

import ctypes
import ctypes.util
import os
from collections.abc import Callable

import numpy as np

from benchmarks.figure import Figure
from benchmarks.measuring import best_seconds
from tercet.studies.field_check import authority
from tercet_node import field
from tercet_node.schemes.coded import star

SIZE, REPEATS = 1200, 500
Encode = Callable[[list[bytes]], bytes]
Decode = Callable[[list[bytes]], list[bytes]]


def _ours() -> tuple[Encode, Decode]:
    def encode(messages: list[bytes]) -> bytes:
        one, two, three = map(field.from_body, messages)
        return (star.term(0, 0, one) ^ star.term(1, 0, two) ^ star.term(2, 0, three)).to_bytes(SIZE, "little")

    def decode(pair: list[bytes]) -> list[bytes]:
        return [symbol.to_bytes(SIZE, "little") for symbol in star.solve(0, *map(field.from_body, pair))]

    return encode, decode


def _inverse() -> list[list[int]]:
    return list(np.linalg.inv(authority()([star.A[1:], star.B[1:]])).tolist())


def _galois() -> tuple[Encode, Decode]:
    gf = authority()
    a, inverse = [gf(c) for c in star.A], [[gf(c) for c in row] for row in _inverse()]

    def encode(messages: list[bytes]) -> bytes:
        one, two, three = (np.frombuffer(message, np.uint8).view(gf) for message in messages)
        return bytes((a[0] * one + a[1] * two + a[2] * three).tobytes())

    def decode(pair: list[bytes]) -> list[bytes]:
        first, second = (np.frombuffer(half, np.uint8).view(gf) for half in pair)
        return [(row[0] * first + row[1] * second).tobytes() for row in inverse]

    return encode, decode


def _isal(path: str) -> tuple[Encode, Decode]:
    library = ctypes.CDLL(path)

    def multiplier(matrix: list[list[int]]) -> Decode:
        rows, columns = len(matrix), len(matrix[0])
        tables = ctypes.create_string_buffer(32 * rows * columns)
        library.ec_init_tables(columns, rows, bytes(c for row in matrix for c in row), tables)
        buffers = [ctypes.create_string_buffer(SIZE) for _ in matrix]
        outputs, inputs = (ctypes.c_void_p * rows)(*map(ctypes.addressof, buffers)), ctypes.c_char_p * columns

        def multiply(vectors: list[bytes]) -> list[bytes]:
            library.ec_encode_data(SIZE, columns, rows, tables, inputs(*vectors), outputs)
            return [buffer.raw for buffer in buffers]

        return multiply

    encoder = multiplier([list(star.A)])
    return (lambda messages: encoder(messages)[0]), multiplier(_inverse())


def _repeated(function: Encode | Decode, vectors: list[bytes]) -> Callable[[], object]:
    return lambda: [function(vectors) for _ in range(REPEATS)]


def encode_and_decode() -> list[Figure]:
    vectors = [os.urandom(SIZE) for _ in range(3)]
    peers = {"galois": _galois()}
    if path := ctypes.util.find_library("isal"):
        peers["ISA-L through ctypes"] = _isal(path)
    figures = []
    for place, (name, inputs) in enumerate(
        {"Three-term encode": vectors, "Two-unknown decode": vectors[:2]}.items()
    ):
        for peer_name, peer in peers.items():
            functions = _ours()[place], peer[place]
            assert functions[0](inputs) == functions[1](inputs)
            ours, theirs = (
                s * 1e6 / REPEATS for s in best_seconds(*(_repeated(f, inputs) for f in functions), runs=9)
            )
            judged = peer_name == "galois"
            target, met = ("at most 0.1", 10 * ours <= theirs) if judged else ("report", None)
            figures.append(Figure(f"{name}, 1,200 bytes", ours, theirs, "µs", peer_name, target, met))
    return figures


BENCHMARKS = {"arithmetic": encode_and_decode}
