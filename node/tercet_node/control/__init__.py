"""The TCP connection between a node and its controller.

Read `messages` first: it lists all that the two can say, in the order of a run. `records` is the one that a
node sends ten times a second, with the rows that the judge will read. `channel` turns messages into bytes and
back, and has the proofs that both ends know the run's token. What the controller's orders hold is in
`tercet_node.roles`.
"""
