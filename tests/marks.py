"""Leaves some cases of a test to `make test-more`."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def some_slow(values, quick=2):
    return [value if place < quick else slow(value) for place, value in enumerate(values)]
