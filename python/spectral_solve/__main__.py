"""The `spectral-solve` command, which is also run by `python -m spectral_solve`."""

import signal
import sys

from ._native import run_program


def main() -> int:
    # The program's handler would pass SIGINT on to Python's, which would raise KeyboardInterrupt afterwards.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_program(["spectral-solve", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
