"""Readers of rows and columns.

Tables have no standard, and the same rows can be links, a matrix or positions. So most of this folder
decides what a table holds. Read `dispatch` first: it tries each kind in turn.

`table` finds the separator and splits the rows, and `header` recognises the names of columns. `matrix`
(with `matrix_shapes`), `positions` and `inet` each test whether the rows are of their kind, and read them
if so. What is left goes to `edge_list`, which asks `plausibility` whether the rows look like links at all,
`counts` whether the first row is a count, and `spelling` whether two names mean one node. `k7` and `tossim`
have signatures of their own, and need no guessing.

A wrong guess would silently give another network. So each guess is noted for the user, and evidence against
it goes to `Builder.doubt_format`, which refuses the file unless its format is known on better grounds.
"""
