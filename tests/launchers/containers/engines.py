"""Looks at real engines from outside, as a user would."""

import json
import os
import shutil
import subprocess
import time

# The second engine of the Swarm that `with-engines` sets up.
WORKER = os.environ.get("TERCET_TEST_WORKER")
# Generous, because the host may be stalling. No test here is about speed.
SLOT = ("--slot", "50ms")
PATIENCE_SECONDS = 180


def docker(*words, host=None, **options):
    line = ["docker", *(["-H", host] if host else []), *map(str, words)]
    done = subprocess.run(line, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def compose(folder, project, *words):
    plugin = subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0
    line = ["docker", "compose"] if plugin else [shutil.which("docker-compose")]
    done = subprocess.run(
        [*line, "-p", project, *words], cwd=folder, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def inventory(host=None):
    """Everything on an engine but images, labelled or not."""
    kinds = ["container", "network", "volume", *(["service", "secret"] if WORKER and not host else [])]
    return {
        (kind, name)
        for kind in kinds
        for name in docker(kind, "ls", "-q", *["--all"] * (kind == "container"), host=host).split()
    }


def containers(testbed, *options, host=None):
    return docker("ps", "-q", "--filter", f"label=tercet.testbed={testbed}", *options, host=host).split()


def wait_for(condition, seconds=PATIENCE_SECONDS):
    deadline = time.monotonic() + seconds
    while not (result := condition()) and time.monotonic() < deadline:
        time.sleep(0.2)
    return result


def read_until(process, start):
    """The first line of standard error that starts so."""
    seen = []
    for line in process.stderr:
        if line.startswith(start):
            return line.strip()
        seen.append(line)
    raise AssertionError(f"no line starts with {start!r}:\n{''.join(seen)}")


def name_of_testbed(process):
    return read_until(process, "creating the testbed").split()[-1]


def summary_of(process, status=0):
    out, err = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == status, err
    return json.loads(out)


def assert_all_delivered(summary):
    assert summary["delivered"] == summary["expected"] > 0
    assert summary["verdict"] in ("held", "assumption-broken")


def event_kinds(summary):
    return [event["kind"] for event in summary["events"]]
