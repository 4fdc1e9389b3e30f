import sys

from tercet_node.daemon.cli import main

sys.exit(main())
