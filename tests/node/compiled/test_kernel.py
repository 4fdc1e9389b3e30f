"""The kernel's twin in C, with the processor's vector instructions and without."""

import os
import subprocess
import sys
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

import twins
from tercet_node.compiled import choice

pytestmark = pytest.mark.compiled
_BUILD = """
import pathlib, sys
from tercet_node.compiled.build import compile_into, kernel_extension
compile_into([kernel_extension(*sys.argv[1:])], pathlib.Path())
"""
data = st.binary(max_size=40) | st.tuples(
    st.binary(min_size=1, max_size=70), st.sampled_from(twins.EDGES), st.integers(0, 16)
).map(lambda drawn: (drawn[0] * 8300)[: drawn[1] + drawn[2]])


def built(folder, *flags):
    subprocess.run([sys.executable, "-c", _BUILD, *flags], cwd=folder, check=True)
    return folder / f"kernel{choice.SUFFIX}"


@pytest.fixture(scope="module", params=[(), ("-DPORTABLE",)], ids=["vectors", "portable"])
def flags(request):
    return request.param


@pytest.fixture(scope="module")
def twin(tmp_path_factory, flags):
    return twins.load(built(tmp_path_factory.mktemp("kernel"), "-Wall", "-Werror", *flags))


def test_it_has_the_same_names_and_constants(twin):
    def public(kernel):
        own = {name: value for name, value in vars(kernel).items() if not name.startswith("_")}
        return {
            name: value if isinstance(value, int) else "code"
            for name, value in own.items()
            if isinstance(value, int) or getattr(value, "__module__", None) == choice.KERNEL
        }

    assert public(twin) == public(twins.PLAIN)
    assert "Rows" in public(twin)


@given(data, data, st.integers(0, 255))
def test_sums_are_equal(twin, first, second, coefficient):
    twins.compare_sums(twin, first, second, coefficient)


@given(st.lists(st.integers(-(2**63), 2**63 - 1), max_size=12))
def test_rows_are_equal(twin, numbers):
    twins.compare_rows(twin, numbers, 3)


@given(
    st.tuples(
        st.binary(min_size=16, max_size=16),
        st.integers(0, 2**24 - 1),
        st.integers(0, 3),
        st.binary(max_size=42),
        data,
    ),
    st.lists(st.integers(-(2**63), 2**63 - 1), max_size=12),
    st.integers(0, 9000),
    st.binary(max_size=8),
)
def test_trailers_are_equal_on_sound_and_damaged_datagrams(twin, sealing, indices, place, junk):
    def damage(datagram):
        start = place % (len(datagram) - 2)
        return datagram[:start] + junk + datagram[min(start + 3, len(datagram) - 2) :]

    twins.compare_trailers(twin, *sealing, tuple(indices), damage)


def test_a_scheme_may_name_its_arguments_and_hand_over_a_bytearray(twin):
    for kernel in twins.PLAIN, twin:
        symbol = kernel.to_symbol(message=bytearray(b"ab"))
        assert kernel.from_body(body=memoryview(kernel.to_body(second=symbol, first=1)), known=1) == symbol
        assert kernel.to_message(symbol=symbol) == b"ab"
        with pytest.raises(OverflowError):
            kernel.to_message(-symbol)
        with pytest.raises(TypeError):
            kernel.to_body(1, third=2)


def test_it_leaks_nothing(twin):
    tracemalloc.start()
    twins.fuzz(twin, 1000)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 16_000  # the smallest object, leaked once in each round, would be twice that


def test_fuzzing_under_the_sanitizers_finds_nothing(tmp_path, flags):
    sanitizers = "-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
    library = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    # Python's own allocator would hide the ends of small objects.
    variables = {"LD_PRELOAD": library, "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc"}
    rounds = os.environ.get("FUZZ_ROUNDS", "4000")
    command = [sys.executable, twins.__file__, built(tmp_path, *sanitizers, *flags), rounds]
    subprocess.run(command, env=os.environ | variables, check=True)
