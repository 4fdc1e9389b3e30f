"""Keeps the user's matplotlib settings from breaking a report while matplotlib loads.

`picture.render` sets every parameter, so none can change a drawing. But matplotlib acts on some as it is
imported, and fails on one that it cannot use: a notebook's MPLBACKEND where that backend is not installed, a
matplotlibrc that is not UTF-8, a locale that the host lacks. So when Tercet is the first to import it,
matplotlib loads with its own defaults. Then it gets what it can use of the user's settings, since the same
program may go on to draw plots of its own.
"""

import io
import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import IO, Any

_BACKEND = "MPLBACKEND"


def set_aside_during_import() -> None:
    """Install an import hook. Many modules import matplotlib, and any of them may be the first."""
    sys.meta_path.insert(0, _Finder())


class _Finder:
    """Gives matplotlib the `_Loader` below, if it is Tercet that imports it."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "matplotlib" or not _is_asked_by_tercet():
            return None
        spec = PathFinder.find_spec(name)
        if not (spec and isinstance(spec.loader, SourceFileLoader)):
            return None
        spec.loader = _Loader(name, spec.loader.path)
        return spec


def _is_asked_by_tercet() -> bool:
    callers = {frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None)}
    return any(name.startswith("tercet.") for name in callers - {__name__})


class _Loader(SourceFileLoader):
    def exec_module(self, module: Any) -> None:
        backend = os.environ.pop(_BACKEND, None)
        # A matplotlibrc in the working directory comes before any that a variable could name. So it is
        # hidden by an `open` that only matplotlib's first module sees.
        module.open = self._open_unless_users
        try:
            super().exec_module(module)
        finally:
            del module.open
            if backend is not None:
                os.environ[_BACKEND] = backend
        with suppress(OSError, ValueError):
            users = module.rc_params_from_file(module.matplotlib_fname(), use_default_template=False)
            module.rcParams.update(users)
            module.rcParamsOrig.update(users)
        if backend:
            with suppress(ValueError):
                module.rcParams["backend"] = backend

    def _open_unless_users(self, file: str, **options: Any) -> IO[str]:
        # Some distributions keep matplotlib's own defaults outside its package, so ask it where they are.
        defaults = Path(sys.modules[self.name].get_data_path(), "matplotlibrc")
        return open(file, **options) if Path(file) == defaults else io.StringIO()
