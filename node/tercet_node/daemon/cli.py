"""The `tercet-node` command."""

import argparse
import json
import os
import sys
from pathlib import Path

import trio

from tercet_node import schemes
from tercet_node.daemon import descriptors, session
from tercet_node.daemon.hosts import Host
from tercet_node.roles import Address

TOKEN_VARIABLE = "TERCET_TOKEN"
TOKEN_FILE_VARIABLE = "TERCET_TOKEN_FILE"
# The event loop, the timer, the node's two sockets, an entrance with one client, and a module being loaded.
_NEEDED_DESCRIPTORS = 12
# Enough for every client of the most forwards that there can be.
_WANTED_DESCRIPTORS = 1 << 17
_ABOUT = f"""One node of a Tercet network. It learns its roles from the controller.
The run's token is read from {TOKEN_VARIABLE}, or from the file that {TOKEN_FILE_VARIABLE} names."""


def _address(text: str) -> Address:
    host, _, port = text.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65_536:
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT")
    return host.strip("[]"), int(port)


def _hosts(text: str) -> dict[str, Host]:
    return {name: Host(*numbers) for name, numbers in json.loads(text).items()}


async def _token(wait_seconds: float) -> str:
    """A controller in another container may write the file after this node has started."""
    if token := os.environ.get(TOKEN_VARIABLE):
        return token
    path = Path(os.environ[TOKEN_FILE_VARIABLE])
    reason = "it is empty"
    with trio.move_on_after(wait_seconds):
        while True:
            try:
                if token := path.read_text().strip():
                    return token
            except OSError as error:
                reason = str(error.strerror)
            await trio.sleep(session.RETRY_SECONDS)
    raise session.NodeError(f"no token in {path}: {reason}")


def _run(name: str, arguments: argparse.Namespace) -> int:
    async def live() -> None:
        token = await _token(arguments.wait)
        host = arguments.hosts.get(name)
        await session.serve(name, arguments.controller, token, arguments.wait, arguments.accept_scheme, host)

    code = 0
    try:
        trio.run(live)
    except* session.NodeError as group:
        # The controller tells the user why a forked node failed.
        if not arguments.fork_server:
            print(f"tercet-node {name}: {group.exceptions[0]}", file=sys.stderr)
        code = 1
    except* KeyboardInterrupt:
        code = 130
    return code


def main() -> int:
    parser = argparse.ArgumentParser(prog="tercet-node", description=_ABOUT)
    who = parser.add_mutually_exclusive_group(required=True)
    who.add_argument("--name", help="this node's id in the topology")
    who.add_argument("--fork-server", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--hosts", type=_hosts, default={}, help=argparse.SUPPRESS)
    parser.add_argument("--controller", type=_address, required=True, metavar="HOST:PORT")
    parser.add_argument("--wait", type=float, default=120, metavar="SECONDS", help="for the controller (120)")
    parser.add_argument(
        "--accept-scheme",
        action="store_true",
        help="run the code of a --scheme FILE.py that the controller sends",
    )
    arguments = parser.parse_args()
    if not (os.environ.get(TOKEN_VARIABLE) or os.environ.get(TOKEN_FILE_VARIABLE)):
        parser.error(f"set {TOKEN_VARIABLE} or {TOKEN_FILE_VARIABLE}")
    if lack := descriptors.shortage(_NEEDED_DESCRIPTORS, _WANTED_DESCRIPTORS):
        print(f"tercet-node: a node {lack}", file=sys.stderr)
        return 1
    if not arguments.fork_server:
        return _run(arguments.name, arguments)
    # A node's image lacks setproctitle, and needs no fork server.
    from tercet_node.daemon import forkserver

    # Whatever is loaded before the fork is loaded once, and shared.
    schemes.load("coded")
    trio.run(trio.socket.getaddrinfo, "127.0.0.1", 0)
    forkserver.serve(lambda name: _run(name, arguments), arguments.hosts)
    return 0
