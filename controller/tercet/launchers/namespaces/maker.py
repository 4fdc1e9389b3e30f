"""A short-lived process that makes each host and hands its descriptors back.

It is a process of its own because there is no way back out of a user namespace. Every setting that it
changes belongs to a namespace that it has just made.
"""

import errno
import fcntl
import json
import os
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tercet.errors import InputError
from tercet.launchers.namespaces import kernel
from tercet_node.daemon.hosts import Host
from tercet_node.roles import DEVICE

_TUN = "/dev/net/tun"
_TUNSETIFF, _TUNSETOFFLOAD = 0x400454CA, 0x400454D0
_CHECKSUMS_AND_TCP = 0x7
_RTM_SETLINK, _REQUEST_WITH_ANSWER, _IFLA_GSO_MAX_SIZE = 19, 0x5, 41
_SIOCSIFFLAGS, _SIOCSIFADDR, _SIOCSIFNETMASK, _SIOCSIFMTU = 0x8914, 0x8916, 0x891C, 0x8922
_IFF_TUN, _IFF_NO_PI, _IFF_VNET_HDR = 0x1, 0x1000, 0x4000
_IFF_UP, _IFF_NOARP = 0x1, 0x80
_NAMESPACES_ADVICE = (
    "Run it as root, or allow user namespaces: sysctl user.max_user_namespaces above 0, and where they exist "
    "kernel.unprivileged_userns_clone=1 and kernel.apparmor_restrict_unprivileged_userns=0. "
    "A container needs --cap-add SYS_ADMIN --cap-add NET_ADMIN"
)
_TUN_ADVICE = (
    f"Run it as root, or have root run `modprobe tun` and `chmod 666 {_TUN}`. "
    f"A container needs --device {_TUN}"
)


@contextmanager
def _advising(action: str, advice: str) -> Iterator[None]:
    """Turn an OSError into an InputError that says what could not be done, and how to allow it."""
    try:
        yield
    except OSError as error:
        cause = "no more are allowed" if error.errno == errno.ENOSPC else error.strerror
        raise InputError(f"--ip cannot {action}: {cause}. {advice}") from None


def _enter_new_namespaces() -> str:
    """Leave the machine's own namespaces, by way of a user namespace if this user has no right to otherwise.

    Return the range of the groups that exist in the new namespaces, as `ping_group_range` takes it.
    """
    with suppress(PermissionError):
        kernel.unshare(kernel.UTS | kernel.NETWORK)
        if Path("/proc/self/gid_map").read_text().split() == ["0", "0", str(2**32 - 1)]:
            return f"0 {2**31 - 1}"
        return f"{os.getegid()} {os.getegid()}"
    user, group = os.geteuid(), os.getegid()
    kernel.unshare(kernel.USER | kernel.UTS | kernel.NETWORK)
    # Programs keep the user's own ids, so files and `id` look as they do outside.
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
    Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    return f"{group} {group}"


def _interface_ioctl(target: int, number: int, name: str, value: bytes) -> None:
    """Make an ioctl whose argument is a `struct ifreq`: an interface's name, and a value."""
    fcntl.ioctl(target, number, struct.pack("16s24s", name.encode(), value))


def _enable_offload(device: int, most_bytes: int) -> None:
    """Let TCP hand the device runs of segments of up to `most_bytes`.

    That is done only if the kernel accepts the limit, since a longer packet would fit no message.
    """
    link = struct.pack("4xi8xHHI", socket.if_nametoindex(DEVICE), 8, _IFLA_GSO_MAX_SIZE, most_bytes)
    with suppress(OSError), socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as sock:
        sock.send(struct.pack("IHH8x", 16 + len(link), _RTM_SETLINK, _REQUEST_WITH_ANSWER) + link)
        if struct.unpack_from("16xi", sock.recv(4096)) == (0,):
            fcntl.ioctl(device, _TUNSETOFFLOAD, _CHECKSUMS_AND_TCP)


def _make_host(ipv4: str, ipv6: str | None, mtu: int, offload_bytes: int, groups: str, mark: int) -> Host:
    """Move to a new network namespace, and give it a TUN device with these addresses."""
    kernel.unshare(kernel.NETWORK)
    with _advising(f"open {_TUN}", _TUN_ADVICE):
        device = os.open(_TUN, os.O_RDWR | os.O_NONBLOCK)
    flags = _IFF_TUN | _IFF_NO_PI | (_IFF_VNET_HDR if offload_bytes else 0)
    _interface_ioctl(device, _TUNSETIFF, DEVICE, struct.pack("H", flags))
    if offload_bytes:
        _enable_offload(device, offload_bytes)
    settings = {
        "ipv4/ping_group_range": groups,
        "ipv4/ip_unprivileged_port_start": "0",
        f"ipv6/conf/{DEVICE}/disable_ipv6": "0",
        # With no link-local address the kernel seeks no routers, so an idle network carries nothing.
        f"ipv6/conf/{DEVICE}/addr_gen_mode": "1",
        f"ipv6/conf/{DEVICE}/accept_ra": "0",
        # Or a device that goes down and up would come back with only its IPv4 address.
        f"ipv6/conf/{DEVICE}/keep_addr_on_down": "1",
    }
    for name, value in settings.items():
        with suppress(OSError):  # a container's /proc/sys is read-only, and IP works without these
            Path("/proc/sys/net", name).write_text(value)
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        for number, address in (_SIOCSIFADDR, ipv4), (_SIOCSIFNETMASK, "255.255.255.0"):
            packed = struct.pack("HH4s", socket.AF_INET, 0, socket.inet_aton(address))
            _interface_ioctl(sock.fileno(), number, DEVICE, packed)
        _interface_ioctl(sock.fileno(), _SIOCSIFMTU, DEVICE, struct.pack("i", mtu))
        _interface_ioctl(sock.fileno(), _SIOCSIFFLAGS, "lo", struct.pack("H", _IFF_UP))
        _interface_ioctl(sock.fileno(), _SIOCSIFFLAGS, DEVICE, struct.pack("H", _IFF_UP | _IFF_NOARP))
    if ipv6:
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sock:
            packed = socket.inet_pton(socket.AF_INET6, ipv6)
            fcntl.ioctl(sock, _SIOCSIFADDR, struct.pack("16sIi", packed, 64, socket.if_nametoindex(DEVICE)))
    counters, network = (os.open(f"/proc/self/{name}", os.O_RDONLY) for name in ("net/dev", "ns/net"))
    return Host(device, counters, network, mark)


def main() -> None:
    """Make the hosts. Answer on standard input, a socket, with their descriptors or what went wrong."""
    addresses, mtu, offload_bytes = json.loads(sys.argv[1])
    with socket.socket(fileno=0) as caller:
        try:
            with _advising("make a network namespace", _NAMESPACES_ADVICE):
                groups = _enter_new_namespaces()
                mark = os.open("/proc/self/ns/uts", os.O_RDONLY)
                hosts = [_make_host(ipv4, ipv6, mtu, offload_bytes, groups, mark) for ipv4, ipv6 in addresses]
        except InputError as error:
            caller.send(str(error).encode())
        else:
            socket.send_fds(caller, [b"made"], [descriptor for host in hosts for descriptor in host])


if __name__ == "__main__":
    main()
