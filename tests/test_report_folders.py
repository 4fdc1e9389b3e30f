"""A folder of the report says what its files may touch. `make lint` checks the order of the folders."""

import grimp
import pytest


@pytest.fixture(scope="module")
def imports():
    return grimp.build_graph("tercet", include_external_packages=True, cache_dir=None)


def report_folders(modules):
    return {module.split(".")[2] for module in modules if module.startswith("tercet.report.")}


@pytest.mark.parametrize(("library", "folder"), [("matplotlib", "plots"), ("jinja2", "pages")])
def test_only_one_folder_uses_each_library(imports, library, folder):
    assert report_folders(imports.find_modules_that_directly_import(library)) == {folder}


@pytest.mark.parametrize("library", ["matplotlib", "jinja2"])
def test_the_other_folders_do_not_load_it_indirectly(imports, library):
    assert report_folders(imports.find_downstream_modules(library)) <= {"plots", "pages"}
