"""Failures that end a command with one line. Each message names the cause and the mend."""


class StreamestError(Exception):
    """A failure at run time."""

    exit_code = 1


class InputError(StreamestError):
    """Bad usage or input: running the same command again cannot help."""

    exit_code = 2
