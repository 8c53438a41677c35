"""Runs one rank of an Open MPI job, and appends its number and its peak memory in bytes to a file.

usage: peak_memory.py FILE COMMAND...
"""

import os
import resource
import subprocess
import sys


def main() -> None:
    # The launcher may have left descriptors open for the rank.
    code = subprocess.call(sys.argv[2:], close_fds=False)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    with open(sys.argv[1], "a") as log:
        log.write(f"{os.environ['OMPI_COMM_WORLD_RANK']} {peak}\n")
    sys.exit(code)


if __name__ == "__main__":
    main()
