"""The two ways in which a command fails."""


class InputError(ValueError):
    """The user's input cannot be used. The message names the cause; the command exits 2."""


class RunError(RuntimeError):
    """A run could not be carried out or stored. The command exits 1."""
