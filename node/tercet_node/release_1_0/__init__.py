"""Runs a code that was written on the `Code` interface of release 1.0.0.

Such a code hands each unit to an outbox with a *rank*, any number that rises. It makes a repair when asked,
and says in ranks what it has received. Today a code numbers its units itself, repeats them in its own turns,
and keeps what it receives in passages. `outbox.py` is the outbox that the earlier code makes, and `code.py`
is a code of today that stands between it and the core.

Nothing else knows of that interface. `schemes.runnable` puts the adapter in place, and `tercet_node.outbox`
and `tercet_node.outcomes` are the names under which the earlier code imports what it needs.
"""
