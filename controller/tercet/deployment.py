"""Writes a folder from which Compose or Swarm runs an experiment, with no Tercet installed."""

import shlex
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

from tercet.errors import InputError
from tercet.experiment.model import Experiment
from tercet.experiment.prepare import prepare
from tercet.launchers.containers import manifest
from tercet.launchers.containers.image import build_context, checkout
from tercet.launchers.containers.mtu import OVERLAY_MTU, mtu_warning
from tercet.launchers.containers.names import CONTROL_PORT, service_names
from tercet.results.folder import CLAIM, Folder
from tercet.results.store import store_scenario
from tercet.settings.options import Settings, is_scheme_file
from tercet.settings.scenario import files_of
from tercet.topology.built_in import is_built_in

FILE_NAMES = {"compose": "docker-compose.yml", "swarm": "stack.yml"}
DEFAULT_FOLDER = "testbed"
# The folders beside that file: for the scenario with the files that it reads, and for building the images.
_SCENARIO_FOLDER = "tercet-scenario"
_CONTEXT_FOLDER = "tercet-source"


class Deployment:
    """The files of `tercet deploy`. Making one checks the settings; only `write` touches the disk."""

    def __init__(self, settings: Settings) -> None:
        on = settings.on or "compose"
        if on not in FILE_NAMES:
            raise InputError(f"`deploy` writes files for --on compose or --on swarm, not --on {on}")
        for fault in settings.fault:
            if fault.node is not None:
                raise InputError(
                    f"{fault}: a controller in a container cannot {fault.kind} a node; "
                    f"`tercet run --on {on}` can"
                )
        if is_scheme_file(settings.scheme):
            raise InputError(
                f"--scheme {settings.scheme}: a deployed file runs no scheme's file; `run --on {on}` can"
            )
        self._given = settings
        self._swarm = on == "swarm"
        self.experiment: Experiment = prepare(replace(settings, on=on))
        self.folder = Path(settings.out or DEFAULT_FOLDER)
        self.path = self.folder / FILE_NAMES[on]
        self.services = service_names(self.experiment.names)
        self.notes = list(self.experiment.notes)
        if self._swarm and (warning := mtu_warning(self.experiment, OVERLAY_MTU)):
            self.notes.append(warning)

    @property
    def _reads_files(self) -> bool:
        """Whether the run needs files. If not, its options all fit on the controller's command line."""
        given = self._given
        return not is_built_in(given.target) or bool(files_of(given))

    def _for_container(self, settings: Settings) -> Settings:
        """Return the settings for the controller's container. It chooses a default slot for its own host."""
        listen = f"0.0.0.0:{CONTROL_PORT}"
        return replace(settings, on="external", listen=listen, image=None, slot=self._given.slot)

    @property
    def _in_checkout(self) -> bool:
        """Whether the folder is Tercet's own source tree, which then need not be copied."""
        top = checkout()
        return top is not None and top.resolve() == self.folder.resolve()

    def text(self) -> str:
        """Return the Compose or stack file."""
        if self._reads_files:
            arguments = ["run", f"{_SCENARIO_FOLDER}/{CLAIM}"]
        else:
            arguments = shlex.split(self._for_container(self._given).command())[1:]
        context = "." if self._in_checkout else _CONTEXT_FOLDER
        return manifest.standalone(self.services, arguments, self._given.image, context, swarm=self._swarm)

    def write(self) -> None:
        text = self.text()
        try:
            self._prepare_folder()
        except OSError as error:
            reason = "it is a file" if self.folder.is_file() else error.strerror
            raise InputError(f"cannot write to {self.folder}: {reason}") from None
        Folder(self.folder).write_text(self.path.name, text)
        if self._reads_files:
            settings = self._for_container(self.experiment.settings)
            store_scenario(Folder(self.folder / _SCENARIO_FOLDER), settings, self.experiment.topology, "run")
        if not self._given.image and not self._in_checkout:
            for name, path in build_context().items():
                Folder(self.folder / _CONTEXT_FOLDER).write(name, partial(shutil.copyfile, path))

    def _prepare_folder(self) -> None:
        """Make the folder. Raise if `write` would replace anything but an earlier deployment."""
        self.folder.mkdir(parents=True, exist_ok=True)
        files = [self.folder / name for name in FILE_NAMES.values()]
        ours = [path for path in files if path.exists() and _was_deployed(path)]
        taken = [] if self.path in ours else [self.path]
        if not ours:
            taken += [self.folder / _SCENARIO_FOLDER, self.folder / _CONTEXT_FOLDER]
        for path in taken:
            if path.exists():
                raise InputError(f"`tercet deploy` did not write {path}: name another folder with --out")
        # A file left from another version could end up in the image.
        if not self._given.image and (self.folder / _CONTEXT_FOLDER).exists():
            shutil.rmtree(self.folder / _CONTEXT_FOLDER)


def _was_deployed(path: Path) -> bool:
    """Return whether `tercet deploy` wrote this file."""
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(len(manifest.HEADING)) == manifest.HEADING
