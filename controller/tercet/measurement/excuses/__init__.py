"""Decides which late messages have an excuse. `tercet.measurement` works through an example.

Each file builds on the one before it:

1. `causes` finds what happened to the network from outside: lost datagrams, slow hops and stalled nodes.
   In the simulator, `uninjected` strikes out any of those that no setting asked for.
2. `allowances` says for how long each cause may hold up a link or a node of one lane. `tree_allowances`
   does that for the trees. Both answer in the `Intervals` of `intervals`.
3. `walk` takes a stream's messages along their route, and pushes each back by the allowances that it meets.
   That gives the time until which each message is excused.
4. `lateness` compares that time with when the message was really decoded, and sets its status.
   `deadline` adjusts the time in a run that has a `--deadline`.

Times are in data slots, which leave out the slots for parity, unless a name says otherwise. Without `--fec`
every slot is a data slot. A cause is known by its number in the run's `Register`, and NO_CAUSE means none.
The code works on numpy arrays with one entry for each message or datagram, but speaks of a single one.
"""
