"""The `drumlin` command."""

import signal
import sys

from drumlin._native import run_command


def main() -> int:
    # Python's own handler would not run until the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_command(["drumlin", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
