"""Moves this process into a source's host, by way of the descriptors that the source's node holds."""

import os
import select
from contextlib import ExitStack, suppress
from pathlib import Path

from tercet.errors import InputError, RunError
from tercet.launchers.namespaces import kernel

_ENDED = "the network has ended"


def enter_host(node_pid: int) -> None:
    """Enter the namespaces that this node holds. The calling process must have only one thread."""
    with ExitStack() as stack:

        def closed_later(descriptor: int) -> int:
            stack.callback(os.close, descriptor)
            return descriptor

        try:
            node = closed_later(os.pidfd_open(node_pid))
            # The run must end this program when it ends itself, which it could not do to another user's.
            if os.stat(f"/proc/{node_pid}").st_uid != os.geteuid():
                raise InputError("only the user who started the network can run programs in it")
            network = closed_later(_open_namespace(node_pid, "net"))
            mark = closed_later(_open_namespace(node_pid, "uts"))  # see `Host.mark`
            user = closed_later(kernel.owner(network))
            if not os.path.samestat(os.fstat(user), os.stat("/proc/self/ns/user")):
                kernel.enter(user, kernel.USER)
                with suppress(OSError):
                    kernel.pass_on_raw_sockets()
            kernel.enter(mark, kernel.UTS)
            kernel.enter(network, kernel.NETWORK)
        except (ProcessLookupError, FileNotFoundError):
            raise RunError(_ENDED) from None
        except OSError as error:
            raise RunError(
                f"cannot enter the source's namespace: {error.strerror}. "
                "Run `tercet exec` where `tercet up` was started, and not inside another `tercet exec`"
            ) from None
        # A run ends its nodes first, and then the programs in its namespaces. So if the node is still alive,
        # this process has entered in time to be ended too.
        if select.select([node], [], [], 0)[0]:
            raise RunError(_ENDED)


def _open_namespace(pid: int, kind: str) -> int:
    """Open the namespace of this kind among a process's descriptors."""
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):  # the node opens and closes others meanwhile
            if os.readlink(link).startswith(f"{kind}:["):
                return os.open(link, os.O_RDONLY)
    raise ProcessLookupError
