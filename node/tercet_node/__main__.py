import sys

from tercet_node.cli import main

sys.exit(main())
