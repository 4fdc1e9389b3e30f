import subprocess
import sys

import grimp
import networkx as nx


def test_no_files_import_each_other_in_a_circle():
    """`make lint` compares siblings, which leaves out a package's own __init__."""
    imports = grimp.build_graph("tercet", "tercet_node", cache_dir=None)
    graph = nx.DiGraph(
        {module: imports.find_modules_directly_imported_by(module) for module in imports.modules}
    )
    assert graph.has_edge("tercet.api", "tercet.runner")
    assert [group for group in nx.strongly_connected_components(graph) if len(group) > 1] == []


def test_help_loads_no_large_library():
    probe = "import sys; from tercet import cli; cli.run(['--help']); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", probe], text=True).split())
    assert "click" in loaded
    assert loaded & {"trio", "numpy", "networkx", "scipy", "matplotlib", "jinja2", "rich", "yaml"} == set()
