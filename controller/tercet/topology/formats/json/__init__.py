"""Readers of JSON. Read `dispatch` first.

It has `document` parse the text within the limits, and then tells the dialect by its keys. `batadv`, `olsr`,
`miniedit` and `zigbee` each read one program's output. `node_link` reads all other lists of nodes and links.
"""
