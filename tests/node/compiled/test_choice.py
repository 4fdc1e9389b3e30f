"""Which path a process takes, in a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest

from tercet_node.compiled import choice

_PROBE = """
from tercet import cli
from tercet_node.compiled import kernel
from tercet_node.field import arithmetic as field
from tercet_node.testbed import node
cli.run(["--version"])
print(*(module.__file__.rpartition(".")[2] for module in (kernel, node)), getattr(field, "EDITED", False))
"""


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(choice.PACKAGE, tmp_path / "tercet_node")


def taken(package, wish="1"):
    variables = {"PYTHONPATH": str(package.parent), choice.VARIABLE: wish}
    return subprocess.check_output(
        [sys.executable, "-c", _PROBE], env=os.environ | variables, text=True
    ).splitlines()[1:]


def test_without_a_build_it_is_plain_and_says_why(package):
    shutil.rmtree(package / "compiled/built", ignore_errors=True)
    assert taken(package) == ["path: plain Python, since nothing was compiled for this Python", "py py False"]


def test_a_summary_says_which_path_the_nodes_took(command):
    done = command("run", "line:2", "--on", "sim", "--slots", 2, "--json")
    assert done.json["path"] == ("plain" if os.environ[choice.VARIABLE] == "0" else "compiled")


@pytest.mark.compiled
def test_a_build_is_taken_unless_the_user_says_no(package):
    assert taken(package) == ["path: compiled", "so so False"]
    assert taken(package, "0") == ["path: plain Python, since TERCET_COMPILED is 0", "py py False"]


@pytest.mark.compiled
@pytest.mark.parametrize(
    "name", ["field/arithmetic.py", "link/outcomes.py", "compiled/symbols.h", "schemes/new.py"]
)
def test_no_edit_is_hidden_by_a_build_even_with_the_old_date(package, name):
    dates = (package / "roles.py").stat()
    with (package / name).open("a") as file:
        file.write("EDITED = True\n")
    os.utime(package / name, ns=(dates.st_atime_ns, dates.st_mtime_ns))
    reason, modules = taken(package)
    assert reason == "path: plain Python, since the source was changed after it was compiled"
    assert modules == f"py py {name == 'field/arithmetic.py'}"
