"""The schemes. Each module here is one, and names its `Scheme` object `SCHEME`."""

import importlib
import pkgutil

from tercet_node.scheme import Scheme


def names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def load(name: str) -> Scheme:
    scheme: Scheme = importlib.import_module(f"{__name__}.{name}").SCHEME
    return scheme
