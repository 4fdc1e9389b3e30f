"""From settings to an experiment that is ready to run: all that is decided before the first node starts.

Read `prepare` first. It reads the network (`target`), asks the planner for a plan (`demand`), and builds the
`Experiment` of `model` from these parts:

- `epoch` turns the plan's blocks into lanes, streams and delay bounds, with `tree_lane` for a plan's trees.
  It asks the scheme about each lane through `chosen_scheme`, and is used again for every re-plan.
- `conditions` has the delay, loss and faults that are injected on each link.
- `workload` has what the sources send, and `addressing` what they need for `--ip`.

Two options have files of their own. `free_running` has what differs with `--slot 0`. `link_quality` and
`lossy_routing` choose among plans by the losses that a topology file gives.

The rest serves a run once it is prepared. `disk` and `socket_buffers` check the host, `changes` adds a fault
or a link's settings to a running experiment, `progress` tells a display how it goes, and `stored` puts it
into the journal.
"""
