"""Readers of the formats that have a syntax of their own. Each file reads one format, and stands alone.

Most go line by line, and `rocketfuel` is the simplest. `dot` and `gml` are nested, so they are parsed by
recursive descent over `tokens`. `containerlab` builds on PyYAML's parser.
"""
