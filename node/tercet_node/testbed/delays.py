"""Delay models. Each maps the slot of sending to the slots that the hop takes, from 1 to D."""

from collections.abc import Callable
from random import Random

from tercet_node.roles import Link

MODELS = ("uniform", "min", "max", "extremes", "sawtooth", "burst", "none")


def delay_model(link: Link, random: Random) -> Callable[[int], int]:
    most, draw, pattern = link.max_delay, random.random, link.pattern
    # Links start at different places in their cycles, so that they do not all move in step.
    offset = 0 if link.model == "pattern" else random.randrange(1 << 30)
    match link.model:
        case "uniform":
            return lambda slot: 1 + int(draw() * most)
        case "min" | "none":
            return lambda slot: 1
        case "max":
            return lambda slot: most
        case "extremes":
            return lambda slot: 1 if draw() < 0.5 else most
        case "sawtooth":
            return lambda slot: most - (slot + offset) % most
        case "burst":
            return lambda slot: most if (slot + offset) // (2 * most) % 2 else 1
        case "pattern" | "trace":
            return lambda slot: pattern[(slot + offset) % len(pattern)]
    raise ValueError(f"unknown delay model {link.model!r}")
