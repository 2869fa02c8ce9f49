"""The `reelflow` command."""

import os
import signal
import sys

from ._native import run_command


def main() -> None:
    # Python's own handler would only run once the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # As in the binary, the process ends without waiting for the engine's threads.
    os._exit(run_command(["reelflow", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
