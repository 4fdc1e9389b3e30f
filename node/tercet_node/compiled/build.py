"""Compiles the hot modules and the kernel: `python -m tercet_node.compiled.build [FOLDER]`.

It needs a C compiler, Python's headers, mypy and setuptools. The folder is the package's own by default.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path

from mypyc.build import mypycify
from setuptools import Distribution, Extension

from tercet_node.compiled import choice

# Other libraries count as untyped, so that the build is the same whether or not they are installed.
_CHECKER = ["--config-file=", "--no-site-packages", "--ignore-missing-imports", "--cache-dir=cache"]
# Without these, each call within the library would go through a table, and none would be inlined.
_DIRECT_CALLS = ["-fvisibility=hidden", "-fno-plt"]
# A build is used only if a node loads with it. This does not import the daemon, which needs trio.
_TRIAL = (
    "import tercet_node.free_running.node, tercet_node.compiled.choice as choice; exit(choice.why_plain())"
)


def kernel_extension(*flags: str) -> Extension:
    source = os.path.join(choice.PACKAGE, "compiled", "kernel.c")
    return Extension(
        choice.KERNEL, [source], extra_compile_args=["-O3", *_DIRECT_CALLS, *flags], extra_link_args=[*flags]
    )


def compile_into(extensions: Sequence[object], folder: Path) -> None:
    """Its intermediate files go into the current folder."""
    distribution = Distribution({"ext_modules": list(extensions), "script_name": "build"})
    options = {"build_lib": "lib", "build_temp": "temp", "parallel": str(os.cpu_count() or 1)}
    distribution.command_options["build_ext"] = {name: ("", value) for name, value in options.items()}
    distribution.run_command("build_ext")
    folder.mkdir(parents=True, exist_ok=True)
    for file in Path("lib").rglob(f"*{choice.SUFFIX}"):
        module = ".".join([*file.parent.parts[1:], file.name.removesuffix(choice.SUFFIX)])
        shutil.move(file, folder / choice.file_name(module))


def _hot_extensions() -> Sequence[object]:
    sources = [f"{module.replace('.', '/')}.py" for module in choice.HOT]
    extensions = mypycify([*_CHECKER, *sources], opt_level="3", debug_level="0", group_name=choice.LIBRARY)
    for extension in extensions:
        # mypyc makes warnings errors.
        extension.extra_compile_args = [*extension.extra_compile_args, *_DIRECT_CALLS, "-w"]
    return extensions


def build(folder: Path) -> None:
    stamp, fingerprint = folder / choice.STAMP, choice.fingerprint()
    if stamp.exists() and stamp.read_text(encoding="utf-8") == fingerprint:
        return
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        # In a copy, so that tracebacks name no folder of this machine, and a build is tried before use.
        shutil.copytree(choice.PACKAGE, "tercet_node", ignore=shutil.ignore_patterns(*choice.NOT_SOURCE))
        built = Path("tercet_node", os.path.relpath(choice.BUILT, choice.PACKAGE))
        # The kernel goes first: where it fails, nothing else need be waited for.
        compile_into([kernel_extension("-g0")], built)
        compile_into(_hot_extensions(), built)
        (built / choice.STAMP).write_text(fingerprint, encoding="utf-8")
        # The inherited path stays behind the copy, since pip lends a build its libraries by that.
        paths = os.pathsep.join(filter(None, [scratch, os.environ.get("PYTHONPATH")]))
        subprocess.run(
            [sys.executable, "-c", _TRIAL],
            env={**os.environ, choice.VARIABLE: "", "PYTHONPATH": paths},
            check=True,
        )
        folder.mkdir(parents=True, exist_ok=True)
        stamp.unlink(missing_ok=True)
        for file in [*built.glob(f"*{choice.SUFFIX}"), built / choice.STAMP]:
            (folder / file.name).unlink(missing_ok=True)  # a running node may have it mapped
            shutil.move(file, folder / file.name)


if __name__ == "__main__":
    build(Path(sys.argv[1] if sys.argv[1:] else choice.BUILT).resolve())
