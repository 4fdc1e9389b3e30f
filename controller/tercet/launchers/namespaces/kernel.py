"""Linux's calls for namespaces, which `os` has only from Python 3.12 on."""

import ctypes
import fcntl
import os

UTS, USER, NETWORK = 0x04000000, 0x10000000, 0x40000000
_NS_GET_USERNS = 0xB701
_CAPABILITIES_VERSION = 0x20080522
_CAP_NET_RAW = 13
_PR_CAP_AMBIENT, _RAISE = 47, 2
_libc = ctypes.CDLL(None, use_errno=True)


def _checked(result: int) -> None:
    """Raise OSError if a call into libc has failed."""
    if result:
        raise OSError(number := ctypes.get_errno(), os.strerror(number))


def unshare(kinds: int) -> None:
    _checked(_libc.unshare(kinds))


def enter(namespace: int, kind: int) -> None:
    _checked(_libc.setns(namespace, kind))


def owner(namespace: int) -> int:
    """Return a descriptor of the user namespace that this namespace belongs to."""
    return fcntl.ioctl(namespace, _NS_GET_USERNS)


def pass_on_raw_sockets() -> None:
    """Let the next program keep the right that tcpdump needs. It holds only inside the user namespace."""
    header, sets = (ctypes.c_uint32 * 2)(_CAPABILITIES_VERSION, 0), (ctypes.c_uint32 * 6)()
    _checked(_libc.capget(header, sets))
    sets[2] |= 1 << _CAP_NET_RAW  # the inheritable ones
    _checked(_libc.capset(header, sets))
    _checked(_libc.prctl(_PR_CAP_AMBIENT, *map(ctypes.c_ulong, (_RAISE, _CAP_NET_RAW, 0, 0))))
