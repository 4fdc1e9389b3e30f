"""Has the sources' hosts made, and holds them for a run."""

import json
import os
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from tercet.errors import InputError, RunError
from tercet_node.daemon.hosts import Host, end_programs

# So many descriptors make up one host.
_PER_HOST = len(Host._fields)


@contextmanager
def made_hosts(
    addresses: Sequence[tuple[str, str | None]], mtu: int, offload_bytes: int = 0
) -> Iterator[list[Host]]:
    """Make a host for each pair of an IPv4 and an IPv6 address, and give them up on leaving.

    Raises InputError, with advice, if the system does not allow it.
    """
    descriptors = _ask_maker(addresses, mtu, offload_bytes) if addresses else []
    hosts = [Host(*descriptors[start : start + _PER_HOST]) for start in range(0, len(descriptors), _PER_HOST)]
    try:
        yield hosts
    finally:
        if hosts:  # the fork server has done this, unless it was killed
            end_programs(hosts[0].mark)
        for descriptor in descriptors:
            os.close(descriptor)


def _ask_maker(addresses: Sequence[tuple[str, str | None]], mtu: int, offload_bytes: int) -> list[int]:
    """Run `maker` as a child process, and return the descriptors of all its hosts in one list."""
    command = [
        sys.executable,
        "-P",
        "-m",
        f"{__package__}.maker",
        json.dumps([addresses, mtu, offload_bytes]),
    ]
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with ours:
        with theirs:
            # In a session of its own, so that Ctrl-C reaches only the controller.
            status = subprocess.run(command, stdin=theirs.fileno(), start_new_session=True).returncode
        answer, descriptors, _, _ = socket.recv_fds(ours, 4096, _PER_HOST * len(addresses))
    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    if len(descriptors) == _PER_HOST * len(addresses):
        return descriptors
    for descriptor in descriptors:
        os.close(descriptor)
    if not answer:
        raise RunError(f"the process that makes the namespaces ended with status {status}")
    if answer == b"made":
        raise InputError("--ip needs more open files than the limit allows: raise it with `ulimit -n`")
    raise InputError(answer.decode())
