"""How a run ended, as far as its journal tells.

Once the disk is full, no more can be appended to the journal, not even the reason why it stops. That reason,
and the verdict that the run reached on the records in its memory, go into the journal's note, for which room
was kept from the start.
"""

from collections.abc import Mapping
from typing import Any

from tercet.control.ledger import SHORT_OF_DISK, Ledger
from tercet.measurement.records import Records

FINISHED, INTERRUPTED, FAILED, UNKNOWN = "finished", "interrupted", "failed", "unknown"
DISK_NEARLY_FULL, DISK_FULL = "disk-nearly-full", "disk-full"


def ending(ledger: Ledger) -> str:
    if ledger.disk_error:
        return DISK_FULL
    if ledger.failure:
        return FAILED
    if ledger.interrupted:
        return DISK_NEARLY_FULL if _was_short_of_disk(ledger) else INTERRUPTED
    return FINISHED if ledger.complete else UNKNOWN


def _was_short_of_disk(ledger: Ledger) -> bool:
    return any(event.text.startswith(SHORT_OF_DISK) for event in ledger.events)


def note_verdict(records: Records, summary: Mapping[str, Any]) -> None:
    """Keep the verdict in the note, in case the journal lacks some of the records that it rests on."""
    figures = {"end_slot": records.ledger.end_slot, "delivered": summary["delivered"]}
    records.journal.amend_note(verdict=summary["verdict"], disk_error=records.ledger.disk_error, **figures)


def recall_ending(records: Records) -> None:
    """When a run is recovered from its journal, add to the ledger what only the note could keep."""
    ledger, note = records.ledger, records.journal.note
    ledger.disk_error = ledger.disk_error or note.get("disk_error") or note.get("error")
    if not ledger.complete and note.get("verdict") == "violated":
        ledger.failure = (
            ledger.failure or "the run was judged violated, on records that the disk did not take"
        )


def ending_notes(records: Records) -> list[str]:
    ledger, note, notes = records.ledger, records.journal.note, []
    if _was_short_of_disk(ledger):
        notes.append(f"the run was ended early, because {SHORT_OF_DISK}")
    if ledger.disk_error:
        notes.append(f"the disk took no more: {ledger.disk_error}")
    if not ledger.complete and "verdict" in note:
        notes.append(
            f"the last records were not stored: the run itself went on to slot {note['end_slot']:,}, "
            f"and its verdict on all {note['delivered']:,} deliveries was {note['verdict']}"
        )
    if unfinished := note.get("unfinished"):
        notes.append(f"the folder was finished later, after this error: {unfinished}")
    return notes
