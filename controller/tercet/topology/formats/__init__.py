"""The readers of topology files, grouped by the syntax that they parse.

    tables/   rows and columns: edge lists, matrices, positions, and the tables of some simulators
    json/     node-link JSON and its relatives, and the dumps of mesh routers
    xml/      GraphML, GEXF, SNDlib and CORE
    text/     formats with a syntax of their own, such as DOT, GML and Pajek

A reader is a module with a function `read(text, builder)`. It hands each node and link to the `Builder`,
and raises `builder.error(...)` at what it cannot read. It does not merge, check or convert links, since
the builder does that for all formats. `detection` chooses the reader. Where several formats share a syntax,
it chooses that folder's `dispatch`, which looks at the content to tell them apart.

Read `text/rocketfuel.py` first: it is a whole reader in twenty lines. To add a format, write such a module,
and name it in `detection.FORMATS` and, if its files have a signature, in `_READER_BY_SIGNATURE`.
"""
