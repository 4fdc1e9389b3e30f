"""Finding the processes that a command has started."""

import subprocess
import time


def descendants(root):
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid="], text=True)
    parents = dict(map(int, line.split()) for line in listing.splitlines())
    found = [root]
    for pid in found:
        found += [child for child, parent in parents.items() if parent == pid]
    return found[1:]


def alive(pids):
    listing = subprocess.check_output(["ps", "-A", "-o", "pid=,stat="], text=True)
    return [
        int(pid)
        for pid, state in map(str.split, listing.splitlines())
        if int(pid) in pids and state[0] != "Z"
    ]


def eventually(condition, seconds=60):
    """The limit only stops a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def read_until(stream, text):
    while text not in (line := stream.readline()):
        assert line, f"the output ended without {text!r}"
    return line
