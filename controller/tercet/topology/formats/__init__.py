"""One reader for each file format. Those that `detection.FORMATS` names have `read(text, builder)`."""
