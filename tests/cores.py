"""Joins bare cores in virtual time, with the test choosing every delay."""

from collections import Counter, defaultdict
from functools import cache

from tercet.experiment.prepare import prepare
from tercet.settings.options import Settings
from tercet_node import wire
from tercet_node.link import outcomes
from tercet_node.protocol.core import Core
from tercet_node.striping import stripe
from tercet_node.wire import tag

KEY = b"a key for the tests"


@cache
def blueprint(target, max_delay, fec=None):
    experiment = prepare(Settings(target, on="sim", max_delay=max_delay, fec=fec))
    addresses = defaultdict(lambda: ("127.0.0.1", 9))
    return experiment, [
        experiment.roles(experiment.first, n, addresses) for n in range(len(experiment.names))
    ]


class Cores:
    def __init__(self, target, max_delay, delay=lambda slot, sender, receiver: 1, fec=None):
        """`delay` returns a hop's slots, or None to lose the datagram."""
        self.experiment, self.roles = blueprint(target, max_delay, fec)
        self.streams = self.experiment.first.streams
        self.bound = self.experiment.first.bound
        self.cores = [Core(roles, KEY, roles.node < len(self.streams), 256) for roles in self.roles]
        self.checksum_seed = wire.checksum_seed(KEY)
        self.delay = delay
        self.slot = 0
        self.in_flight = defaultdict(list)
        self.log = []
        """(sender, receiver, kind, full indices, datagram)"""
        self.outcomes = Counter()
        self.due = defaultdict(list)
        self.sent = defaultdict(list)
        self.got = defaultdict(list)
        self.latencies = []

    def schedule(self, stream, messages):
        """Give a source one entry for each of its places at full load; None leaves the place empty."""
        for (slot, _), message in zip(stripe(self.streams[stream].substreams), messages, strict=False):
            if message is not None:
                self.due[self.experiment.first.parity_group.slot(slot)].append((stream, message))

    def deliver(self, sender, receiver, datagram):
        core = self.cores[receiver]
        outcome = outcomes.NAMES[core.receive(sender, datagram, tag(datagram), self.slot)]
        self.outcomes[outcome] += 1
        for stream, *_, message in core.deliveries:
            got = self.got[stream, receiver]
            self.latencies.append(self.slot - self.sent[stream][len(got)][0])
            got.append(message)
        core.deliveries.clear()
        return outcome

    def run(self, slots):
        for _ in range(slots):
            for arrival in self.in_flight.pop(self.slot, ()):
                self.deliver(*arrival)
            for stream, message in self.due.pop(self.slot, ()):
                assert self.cores[self.streams[stream].source].endpoint.offer(stream, message)
                self.sent[stream].append((self.slot, message))
            for sender, core in enumerate(self.cores):
                for one in core.tick(self.slot):
                    for receiver in one.neighbours:
                        self.log.append((sender, receiver, one.kind, one.indices, one.datagram))
                        if delay := self.delay(self.slot, sender, receiver):
                            self.in_flight[self.slot + delay].append((sender, receiver, one.datagram))
            self.slot += 1
        return self

    def assert_all_arrived(self):
        assert not self.due
        for stream in self.streams:
            for destination in stream.destinations:
                assert self.got[stream.id, destination] == [message for _, message in self.sent[stream.id]]

    def assert_promises_kept(self):
        self.assert_all_arrived()
        assert max(self.latencies, default=0) <= self.bound
        assert {kind for _, _, kind, *_ in self.log} <= {wire.DATA, wire.PARITY}, "repair while D held"
        assert not any(layer.wide_transmissions for core in self.cores for layer in core.link_layers), (
            "a wide header"
        )
        assert not any(layer.beyond_window for core in self.cores for layer in core.link_layers), (
            "header too narrow"
        )
        assert set(self.outcomes) <= {"used", "overtaken"}
