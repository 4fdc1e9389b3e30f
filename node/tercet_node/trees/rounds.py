"""Sends one round in each frame: m₀ + m₁, …, m₀ + mₖ₋₁, or those of these packets that bring news.

In the turn of its first packet each strand repeats a lost message, or else advances if it can. No message
waits for a partner, and a round without repairs takes no more packets than it has strands that advance.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tercet_node.field import to_body
from tercet_node.forwarding import Exit
from tercet_node.link.passage import Passage
from tercet_node.roles import Lane
from tercet_node.trees.rows import Row, unit_of


class Term(NamedTuple):
    """A strand's part in one frame's round."""

    number: int
    symbol: int
    wanted_by: frozenset[int]
    is_repeat: bool


class Sum(NamedTuple):
    numbers: tuple[int, ...]
    """Of the one or two messages in it."""
    body: bytes
    units: tuple[int, ...]
    """What it brings each of the row's listeners."""
    repeats: bool


class Sender:
    def __init__(
        self,
        lane: Lane,
        rows: Sequence[Row],
        exits: Sequence[Exit],
        passages: Mapping[int, Passage[int]],
        parents: Mapping[int, int],
    ) -> None:
        """`exits` are those of the round's strands, the first of which is in every packet."""
        self._lane = lane
        self._rows = rows
        self.exits = exits
        self._passages = [passages[exit.flow] for exit in exits]
        self._members = [parents[exit.flow] for exit in exits[1:]]
        self._waiting: dict[int, Sum] = {}
        self._frames = 0
        assert rows[0].round
        self._span_slots = rows[0].round.span(lane.frame_turns) * (lane.turn_slots // lane.frame_turns)

    def send(self, row: Row, slot: int) -> Sum | None:
        # A node that has missed slots finishes the last round before it starts another.
        if row is self._rows[0] and not self._waiting:
            self._start(slot)
        return self._waiting.pop(row.number, None)

    def _start(self, slot: int) -> None:
        self._frames += 1
        # Nothing in a round can be missed sooner than a hop after its last packet.
        first, *others = terms = [
            self._term(exit, passage, slot + self._span_slots)
            for exit, passage in zip(self.exits, self._passages, strict=True)
        ]
        if not any(term.wanted_by for term in terms):
            return
        if not others:
            row = self._rows[0]
            units = self._units(row, 0, first, first.wanted_by)
            self._waiting[row.number] = Sum((first.number,), to_body(first.symbol), units, first.is_repeat)
            return
        lacking = set(first.wanted_by)
        for place, (row, term, member) in enumerate(zip(self._rows, others, self._members, strict=True), 1):
            # All know a strand's old message, so its packet shows everyone m₀. After a loss they may not,
            # so a repeat goes in each member's own packet.
            served = lacking & {member} if term.wanted_by or first.is_repeat else set(lacking)
            lacking -= served
            if served or term.wanted_by:
                parts = self._units(row, 0, first, served), self._units(row, place, term, term.wanted_by)
                self._waiting[row.number] = Sum(
                    (first.number, term.number),
                    to_body(first.symbol, term.symbol),
                    tuple(map(max, *parts)),
                    term.is_repeat or (first.is_repeat and bool(served)),
                )

    def _term(self, exit: Exit, passage: Passage[int], slot: int) -> Term:
        if (lost := exit.lost) or exit.is_ready(self._frames):
            symbol = exit.take(slot)
            return Term(exit.index, symbol, exit.wanted_by, bool(lost))
        return Term(exit.sent, passage[exit.sent], frozenset(), False)

    def _units(self, row: Row, place: int, term: Term, served: set[int] | frozenset[int]) -> tuple[int, ...]:
        unit = unit_of(self._lane, self.exits[place].flow, term.number)
        return tuple(unit if listener in served else 0 for listener in row.listeners)
