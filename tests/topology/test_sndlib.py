import pytest

from tercet.errors import InputError

NATIVE = """?SNDlib native format; type: network; version: 1.0
# a comment (with a bracket
NODES (
  A ( 1.5 2.0 )
  B
  C
)
LINKS (
  L1 ( A B ) 0.00 0.00 0.00 0.00 ( 40.00 10.00 )
)
DEMANDS (
  D1 ( A C ) 1 2.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 )
  )
)
"""
XML = """<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="A"><coordinates><x>1.5</x><y>2.0</y></coordinates></node><node id="B"/><node id="C"/></nodes>
<links><link id="L1"><source>A</source><target>B</target></link></links></networkStructure>
<demands><demand id="D1"><source>A</source><target>C</target></demand></demands></network>
"""


@pytest.mark.parametrize("text", [NATIVE, NATIVE.partition("\n")[2], XML], ids=["native", "bare", "xml"])
def test_demands_are_not_links(load, text):
    topology = load(text, "network.txt")
    assert (topology.nodes, topology.links) == (("A", "B", "C"), (("A", "B"),))
    assert topology.positions == {"A": (1.5, 2.0)}


def test_a_malformed_link(load):
    with pytest.raises(InputError, match=r"line 9: expected 'ID \( SOURCE TARGET"):
        load(NATIVE.replace("( A B )", "( A )"))


def test_a_file_cut_short(load):
    with pytest.raises(InputError, match="LINKS section is never closed"):
        load(NATIVE.partition(")\nDEMANDS")[0])
