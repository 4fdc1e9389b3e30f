import click

from tercet.cli.terminal import echo_err, echo_json, echo_rows
from tercet.version import VERSION

_EXAMPLES = """\b
Examples:
  tercet doctor
  tercet doctor --nodes 60 --json
"""


@click.command("doctor", epilog=_EXAMPLES)
@click.option("--nodes", type=click.IntRange(2, 256), default=11, metavar="N", help="Busy nodes. Default 11.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")
def command(nodes: int, as_json: bool) -> int:
    """Measure this host's timing and recommend a slot length."""
    from tercet.experiment import socket_buffers
    from tercet.report.text.wording import spread
    from tercet.studies import doctor, field_check
    from tercet.workers import cores
    from tercet_node.compiled import choice
    from tercet_node.daemon import udp

    timer, loopback, trials = doctor.timer_error(), doctor.loopback_error(), []
    for trial in doctor.slot_trials(nodes):
        echo_err(f"{nodes} nodes at {trial['slot_ms']} ms: {'held' if trial['held'] else 'not held'}")
        trials.append(trial)
    shortest = trials[-1]["slot_ms"] if trials[-1]["held"] else None
    recommended = shortest and doctor.recommended_ms(shortest)
    problems = field_check.problems()
    buffers = f"{udp.granted_bytes():,} bytes"
    if limit := socket_buffers.low_limit():
        buffers += (
            f", since net.core.rmem_max is {limit:,}. With --slot 0, long messages may overflow that, "
            f"and --ip is slower; {socket_buffers.ADVICE}"
        )
    if as_json:
        echo_json(
            {
                "format": 1,
                "version": VERSION,
                "path": choice.path_taken(),
                "cores": cores(),
                "nodes": nodes,
                "timer_error_ms": timer,
                "loopback_ms": loopback,
                "socket_buffer_bytes": udp.granted_bytes(),
                "notes": [f"a socket's buffer holds {buffers}"] if limit else [],
                "sends_runs": udp.SENDS_BATCHES,
                "trials": trials,
                "shortest_slot_ms": shortest,
                "recommended_slot_ms": recommended,
                "field_problems": problems,
            }
        )
    else:
        shortest_text = f"{shortest} ms" if shortest else f"none up to {trials[-1]['slot_ms']} ms"
        sending = "a batch of datagrams in one call" if udp.SENDS_BATCHES else "one call for each datagram"
        echo_rows(
            [
                ("Path", choice.described()),
                ("Timer lateness", spread(timer, "ms", 3)),
                ("Loopback", spread(loopback, "ms", 3)),
                ("Socket buffer", buffers),
                ("Sending", sending),
                ("Field arithmetic", "; ".join(problems) or "agrees with galois"),
                ("Shortest slot held", f"{shortest_text}, {nodes} nodes on {cores()} cores"),
                ("Recommended", f"--slot {recommended}ms" if recommended else "fewer nodes, or --on sim"),
            ]
        )
    return int(bool(problems) or not shortest)
