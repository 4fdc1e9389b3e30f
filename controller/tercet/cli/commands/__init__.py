"""One module for each subcommand. Each names its click command `command`."""
