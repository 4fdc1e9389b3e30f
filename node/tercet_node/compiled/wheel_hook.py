"""Puts the compiled path into a wheel, where it can be built. hatchling loads this file on its own."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_SOURCES = Path(__file__).parents[2]


def _can_compile() -> bool:
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]
    has_headers = Path(sysconfig.get_path("include"), "Python.h").exists()
    return os.environ.get("TERCET_COMPILED") != "0" and has_headers and shutil.which(compiler) is not None


class Hook(BuildHookInterface[Any]):
    _scratch: "tempfile.TemporaryDirectory[str] | None" = None

    def dependencies(self) -> list[str]:
        return list(self.config["compilers"]) if _can_compile() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # An editable install is for editing, and any edit would set the build aside.
        if version == "editable" or not _can_compile():
            return
        self._scratch = tempfile.TemporaryDirectory()
        paths = os.pathsep.join(filter(None, [str(_SOURCES), os.environ.get("PYTHONPATH")]))
        command = [sys.executable, "-B", "-m", "tercet_node.compiled.build", self._scratch.name]
        if subprocess.run(command, env={**os.environ, "PYTHONPATH": paths}).returncode:
            self.app.display_warning("Tercet could not be compiled here, so it will run as plain Python")
            return
        build_data["force_include"][self._scratch.name] = "tercet_node/compiled/built"
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch:
            self._scratch.cleanup()
