"""The sizes beyond which a network is refused. The limit on a file's size is in `tercet.textfile`."""

# A 1000 × 1000 grid just fits.
MAX_NODES = 1_000_000
MAX_LINKS = 2_000_000

# Published files nest fewer than ten deep; this keeps recursive parsers far from the end of the stack.
MAX_NESTING = 100

# Counted with aliases expanded: enough for 100,000 nodes and twice as many links.
MAX_YAML_VALUES = 2_000_000

# The Topology Zoo uses about 13 elements for a node and its links.
MAX_XML_ELEMENTS = 5_000_000

# Leaves room for a blank line or a comment after each link.
MAX_EDGE_LIST_LINES = 2 * MAX_LINKS
MAX_EDGE_LIST_LINE_LENGTH = 10_000

# In every other format of lines. The widest matrix that fits a file has rows of 60,000 characters.
MAX_LINE_LENGTH = 100_000
