"""The entry point of the `motes` command and of `python -m motes`."""

import sys

from . import _native


def main() -> int:
    """Runs the command with this process's arguments, and returns its exit status."""
    return _native.command_line(["motes", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
