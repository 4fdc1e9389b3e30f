"""Starts `tercet` in the controller's container of a deployed file, as the owner of the mounted folder."""

import os
import secrets
import signal
import sys
from pathlib import Path

from tercet_node.daemon.cli import TOKEN_FILE_VARIABLE


def _make_token(path: Path) -> None:
    """Write a new token to a file.

    The nodes run as another user and are watching for that file, so it must appear whole and readable.
    """
    draft = path.with_suffix(".draft")
    draft.write_text(secrets.token_urlsafe(32))
    draft.chmod(0o444)
    draft.replace(path)


def main() -> None:
    token_file = Path(os.environ[TOKEN_FILE_VARIABLE])
    if not token_file.exists():
        _make_token(token_file)
    folder = Path.cwd().stat()
    os.setgroups([])
    os.setgid(folder.st_gid)
    os.setuid(folder.st_uid)
    # This is the container's stop signal, and a run listens for it while its nodes are up. Compose may send
    # it later, because the nodes have exited, and that must not cost the results.
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    os.execvp("tercet", ["tercet", *sys.argv[1:]])


if __name__ == "__main__":
    main()
