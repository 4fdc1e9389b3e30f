import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tercet.studies import field_check
from tercet_node import field
from tercet_node.schemes.coded import star

pytestmark = pytest.mark.xdist_group("galois")


def test_tables_and_coefficients_agree_with_galois():
    assert field_check.problems() == []


def test_the_check_notices_another_polynomial(monkeypatch):
    monkeypatch.setattr(field, "products", lambda c: bytes(c * x % 256 for x in range(256)))
    monkeypatch.setattr(field, "inverse", lambda x: 1)
    assert len(field_check.problems()) >= 2


def test_the_check_notices_dependent_coefficients(monkeypatch):
    monkeypatch.setattr(star, "A", (1, 2, 2))
    assert "cannot be solved" in field_check.problems()[0]


@given(st.lists(st.binary(max_size=40), min_size=3, max_size=3))
def test_a_pair_is_what_galois_computes_and_each_source_solves_it(messages):
    gf = field_check.authority()
    width = max(map(len, messages)) + 1
    rows = gf([list((message + b"\x01").ljust(width, b"\0")) for message in messages])
    symbols = [field.to_symbol(message) for message in messages]
    pair = []
    for k, coefficients in enumerate((star.A, star.B)):
        terms = [star.term(arm, k, symbols[arm]) for arm in range(3)]
        pair.append(terms[0] ^ terms[1] ^ terms[2])
        expected = np.add.reduce(gf(coefficients)[:, None] * rows)
        assert pair[k].to_bytes(width, "little") == bytes(expected.tolist())
    for arm, others in zip((2, 1, 0), combinations(messages, 2), strict=True):
        solved = star.solve(arm, *(pair[k] ^ star.term(arm, k, symbols[arm]) for k in (0, 1)))
        assert tuple(map(field.to_message, solved)) == others


@pytest.mark.parametrize("message", [b"", b"\0", b"\0" * 50, b"\x01", b"a\x01\0\0"])
def test_length_survives_coding(message):
    longer = field.to_symbol(b"x" * 80)
    body = field.to_body(field.to_symbol(message), longer)
    assert field.to_message(field.from_body(body) ^ longer) == message


def test_equal_messages_do_not_shrink_the_datagram():
    symbol = field.to_symbol(b"same" * 10)
    assert field.to_body(symbol, symbol) == bytes(41)


def test_a_node_loads_neither_galois_nor_the_controller():
    code = """
import sys, tercet_node.daemon.cli, tercet_node.schemes as schemes
for name in schemes.names():
    schemes.load(name)
print(sorted({"galois", "tercet", "scipy", "networkx"} & sys.modules.keys()))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
