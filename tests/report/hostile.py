"""A star whose names look like markup, mathematics, formulas and Lua."""

import json

SOURCES = ["<script>alert(1)</script>", r"$\frac{$ & {{7*7}}", "=1+1"]
HUB = '"]]..os.exit(3)--,at=5'
IDLE = ["\x01\x1b[31m", "_東京", "x" * 300]


def write_topology(folder):
    links = [*((source, HUB) for source in SOURCES), *((HUB, idle) for idle in IDLE)]
    document = {
        "graph": {"name": "</title><img src=x>", "sources": SOURCES},
        "nodes": [{"id": name} for name in (*SOURCES, HUB, *IDLE)],
        "links": [{"source": u, "target": v} for u, v in links],
    }
    (path := folder / "hostile.json").write_text(json.dumps(document))
    return path
