"""The nodes' image, built from the very files that this controller runs."""

import hashlib
import io
import os
import tarfile
from pathlib import Path

import tercet_node
from tercet.errors import InputError
from tercet.experiment.progress import Observer
from tercet.launchers.containers.client import DockerError, docker, succeeds
from tercet_node.compiled.choice import NOT_SOURCE

BASE_VARIABLE = "TERCET_BASE_IMAGE"
DOCKERFILE = "deploy/Dockerfile"
_PACKAGE = Path(__file__).parents[2]
# A wheel carries these files in `_SHIPPED`: see pyproject.toml.
_PROJECT_FILES = (DOCKERFILE, "pyproject.toml", "README.md", "LICENSE")
_SHIPPED = Path(__file__).with_name("project")


def checkout() -> Path | None:
    """Return the top of the source tree, or None if Tercet was installed from a wheel."""
    return None if _SHIPPED.is_dir() else _PACKAGE.parent.parent


def build_context() -> dict[str, Path]:
    """Return each file that the Dockerfile needs, by the path that it has in a checkout."""
    files = {name: (checkout() or _SHIPPED) / name for name in _PROJECT_FILES}
    packages = {"controller/tercet": _PACKAGE, "node/tercet_node": Path(tercet_node.__file__).parent}
    for prefix, package in packages.items():
        for path in sorted(package.rglob("*")):
            inside = path.relative_to(package)
            if path.is_file() and set(inside.parts).isdisjoint(NOT_SOURCE) and _SHIPPED not in path.parents:
                files[f"{prefix}/{inside.as_posix()}"] = path
    return files


def _archive() -> bytes:
    """Pack the build context as a tar file with no dates or owners, so the same files give the same bytes."""
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, path in build_context().items():
            content, entry = path.read_bytes(), tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


async def ready_image(named: str | None, observer: Observer) -> str:
    """Make sure that the engine has the nodes' image, by pulling the named one or building one. Return it."""
    if named is None:
        return await _built(observer)
    if not await succeeds("image", "inspect", "--", named):
        observer.stage(f"pulling {named}")
        try:
            await docker("pull", "--quiet", "--", named)
        except DockerError as error:
            raise InputError(
                f"--image: {named} is not here and cannot be pulled: {error.complaint}"
            ) from None
    return named


async def _built(observer: Observer) -> str:
    """Return the id of an image of these very files. Its tag holds their hash, so it is built only once."""
    context, base = _archive(), os.environ.get(BASE_VARIABLE, "")
    tag = f"tercet-node:{hashlib.sha256(context + os.fsencode(base)).hexdigest()[:12]}"
    if not await succeeds("image", "inspect", tag):
        observer.stage(f"building the image {tag}")
        options = ["--file", DOCKERFILE, "--target", "node", "--tag", tag]
        if base:
            options += ["--build-arg", f"{BASE_VARIABLE}={base}"]
        # Only the default builder hands its image to the engine unasked. The legacy one refuses the flag.
        if "--load" in (await docker("build", "--help")).split():
            options.append("--load")
        await docker("build", "--quiet", "--force-rm", *options, "-", stdin=context)
    # Given a tag, Swarm would first look for it in a registry.
    return (await docker("image", "inspect", "--format", "{{.Id}}", tag)).strip()
