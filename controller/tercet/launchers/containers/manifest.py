"""The text of Compose and Swarm files, in what Compose 1.29, Compose 2 and `docker stack` all read."""

from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
import yaml

from tercet.errors import InputError
from tercet.launchers.containers import names

HEADING = "# Written by `tercet deploy`."


def _literal(text: str | Sequence[str]) -> str:
    """Quote a text, or a list of texts, on one line and safe from both YAML and Compose's `$` variables."""
    if not isinstance(text, str):
        return f"[{', '.join(map(_literal, text))}]"
    if "\0" in text:
        raise InputError(f"{text!r} holds a NUL character, which a container's command line cannot")
    return yaml.safe_dump(text.replace("$", "$$"), default_style='"', width=float("inf")).strip()


def _render(**values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("tercet.launchers.containers", "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["literal"] = _literal
    return templates.get_template("manifest.yml.j2").render(names=names, heading=HEADING, **values)


def for_launcher(
    services: Mapping[str, str], testbed: str, image: str, *, swarm: bool, flags: Sequence[str] = ()
) -> str:
    """Return the file for `--on compose` or `--on swarm`, which holds only the nodes.

    The launcher has made the network and the secret already, and named both after the testbed.
    """
    return _render(services=services, testbed=testbed, image=image, swarm=swarm, arguments=None, flags=flags)


def standalone(
    services: Mapping[str, str], arguments: Sequence[str], image: str | None, context: str, *, swarm: bool
) -> str:
    """Return the file for `tercet deploy`: the nodes, and a controller that runs `tercet` with `arguments`.

    `context` is the folder from which the images are built.
    """
    return _render(
        services=services,
        testbed=names.DEPLOYED,
        image=image,
        swarm=swarm,
        arguments=arguments,
        context=context,
        flags=(),
    )
