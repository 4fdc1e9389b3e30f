import pytest

from tercet.errors import InputError

LAB = """name: lab
topology:
  nodes:
    no: &router {kind: linux, labels: {graph-posX: "1", graph-posY: "2"}}
    010:
      <<: *router
    leaf:
    spare:
  links:
    - endpoints: ["no:eth1", "010:eth1"]
    - type: veth
      endpoints: [{node: leaf, interface: e1}, {node: no, interface: eth2}]
    - endpoints: ["leaf:e2", "host:leaf-e2"]
    - {type: dummy, endpoint: {node: leaf, interface: e3}}
"""


def test_both_link_forms_and_names_that_yaml_would_convert(load):
    topology = load(LAB)
    assert topology.nodes == ("no", "010", "leaf", "spare")
    assert topology.links == (("no", "010"), ("leaf", "no"))
    assert topology.positions == {"no": (1, 2), "010": (1, 2)}
    assert topology.notes == ("dropped 2 links to outside the lab",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LAB.replace(', "010:eth1"', ""), "line 10: a link needs exactly two"),
        (LAB + "  links: []\n", "'links' is repeated"),
        (LAB + "\t- x\n", "line 15: malformed YAML"),
        (LAB.replace("lab\n", "{{ .name }}\n"), "template"),
        ("services: {}\n", "not a containerlab file"),
    ],
    ids=["one-end", "repeated-key", "tab", "template", "other-yaml"],
)
def test_errors(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text, "lab.clab.yml")
