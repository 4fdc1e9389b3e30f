"""Drawings, plots and report.html. Importing this package loads neither matplotlib nor jinja2."""

PICTURE_FORMATS = ("svg", "png", "pdf")
