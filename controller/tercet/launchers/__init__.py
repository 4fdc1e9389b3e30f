"""Launchers start a run's real nodes, inject faults into them, and remove them afterwards.

Read `interface` first. It says what the controller gives a launcher and what it expects back. `choice` picks
the launcher that `--on` names:

- `processes` forks the nodes on this host. For `--ip` it has `namespaces` make a host of each source.
- `containers` runs them under Docker Compose or Swarm.
- `external` starts nothing, and waits for nodes that someone else starts.

In every case the nodes connect to the controller by TCP, and `accepting` takes those connections. A launcher
only hands each one over. What is said on it is the business of `tercet.control`.
"""
