"""Readers of XML. Read `dispatch` first: it chooses a reader by the root element.

Each reader names the tags that it wants, and `elements` hands it those one at a time, so that a large file
is never held as a whole tree.
"""
