"""Drawings, plots and report.html. Importing this package loads neither matplotlib nor jinja2."""

from pathlib import Path

PICTURE_FORMATS = ("svg", "png", "pdf")


def write_report(folder: Path, plots: str | None = None) -> Path:
    """Rebuild report.html from the records of a run, a comparison or a chaos search.

    With `plots`, one of PICTURE_FORMATS, each picture also becomes a file under plots/.
    """
    from tercet.report.rebuild import rebuild

    return rebuild(Path(folder), plots)
