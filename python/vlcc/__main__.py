"""The `vlcc` command."""

import signal
import sys

from ._native import run_command


def main() -> int:
    # The command handles Ctrl-C itself, which Python would put off until it has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_command(["vlcc", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
