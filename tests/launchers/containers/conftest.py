import os
import shutil
import subprocess
from pathlib import Path

import pytest

from launchers.containers.engines import WORKER, docker, inventory, wait_for
from tercet.launchers.containers.image import build_context

TOP = Path(__file__).parents[3]


@pytest.fixture(scope="session")
def clone(tmp_path_factory):
    """What a fresh clone holds for `docker compose up`."""
    folder = tmp_path_factory.mktemp("clone")
    for name in (*build_context(), "docker-compose.yml", ".dockerignore"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(TOP / name, folder / name)
    return folder


def _build(clone, target):
    options = ["--target", target, "--build-arg", "TERCET_BASE_IMAGE", "-t", f"tercet-test-{target}"]
    docker("build", "-q", "-f", clone / "deploy/Dockerfile", *options, clone)
    # An id keeps Swarm from asking a registry.
    return docker("image", "inspect", "--format", "{{.Id}}", f"tercet-test-{target}")


@pytest.fixture(scope="session")
def image(clone):
    return _build(clone, "node")


@pytest.fixture(scope="session")
def controller_image(clone):
    return _build(clone, "controller")


@pytest.fixture(scope="session")
def swarm_image(image):
    """The nodes' image, on both engines."""
    if not WORKER:
        pytest.skip("needs TERCET_TEST_WORKER, the address of a second engine in this engine's Swarm")
    with subprocess.Popen(["docker", "save", image], stdout=subprocess.PIPE) as saving:
        docker("load", "-q", host=WORKER, stdin=saving.stdout)
    return image


@pytest.fixture
def leaves_nothing():
    """Fails a test after which an engine holds anything new."""
    here, there = inventory(), WORKER and inventory(WORKER)
    yield
    assert inventory() <= here
    if WORKER:
        # The other hosts of a Swarm clear up a few seconds after their manager.
        assert wait_for(lambda: inventory(WORKER) <= there, 60), inventory(WORKER) - there


@pytest.fixture
def hand_over():
    """Gives a folder to someone other than root, if the tests may, and returns its owner."""

    def give(folder):
        if os.getuid() == 0:
            for path in (folder, *folder.rglob("*")):
                os.chown(path, 1234, 1234)
        return folder.stat().st_uid

    return give
