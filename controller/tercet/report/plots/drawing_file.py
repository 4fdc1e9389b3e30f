"""The file that `--draw` names."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from tercet.errors import InputError
from tercet.report import PICTURE_FORMATS
from tercet.results.folder import Folder

if TYPE_CHECKING:
    from tercet.report.plots.picture import Picture


class DrawingFile:
    """Checks the name when it is made, so that the user need not wait for a plan to learn of a bad one."""

    def __init__(self, name: str) -> None:
        self._path = path = Path(name)
        self._format = path.suffix.lower().removeprefix(".")
        endings = ", ".join(f".{ending}" for ending in PICTURE_FORMATS)
        refusals = {
            f"the name must end in one of {endings}": self._format not in PICTURE_FORMATS,
            "it is a folder": os.path.isdir(path),
            f"there is no folder {path.parent}": not os.path.isdir(path.parent),
            f"the folder {path.parent} is not writable": not os.access(path.parent, os.W_OK),
        }
        for reason, applies in refusals.items():
            if applies:
                raise InputError(f"--draw {name}: {reason}")

    def write(self, picture: "Picture") -> None:
        from tercet.report.plots.picture import render  # matplotlib is slow to load

        Folder(self._path.parent).write_bytes(self._path.name, render(picture, self._format))
