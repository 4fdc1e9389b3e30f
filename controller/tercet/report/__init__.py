"""Drawings, plots and report.html. Importing this package loads neither matplotlib nor jinja2."""

from tercet.report import matplotlib_settings

PICTURE_FORMATS = ("svg", "png", "pdf")

matplotlib_settings.set_aside_during_import()
