"""The network that the settings name."""

from dataclasses import replace

from tercet.phrases import counted, quoted
from tercet.settings.options import Settings
from tercet.topology import Topology, load_topology
from tercet.topology.built_in import is_random
from tercet.topology.loading import refuse_file_options


def is_drawn(settings: Settings) -> bool:
    """Whether each seed gives another network."""
    return is_random(settings.target) and settings.graph_seed is None


def read_target(settings: Settings) -> Topology:
    seed = settings.seed if settings.graph_seed is None else settings.graph_seed
    return settings.topology or load_topology(
        settings.target, seed, link_range=settings.range, format=settings.format, quality=settings.quality
    )


def with_network(settings: Settings, topology: Topology) -> Settings:
    """Settings for a network that a program has made or read itself."""
    refuse_file_options("this network has its links", settings.range, settings.format, settings.quality)
    return replace(settings, topology=topology)


def describe_reading(settings: Settings, topology: Topology) -> str:
    """How the target's file was read, with a link by which the user can tell whether that is right."""
    name, grounds = topology.reading.format, topology.reading.grounds
    sample = f", such as {' – '.join(map(quoted, topology.links[0]))}" if topology.links else ""
    size = f"{counted(len(topology.nodes), 'node')} and {counted(len(topology.links), 'link')}"
    return f"read {settings.target} as --format {name}, {grounds.value}: {size}{sample}"
