"""The entry point of a host's supervisor and, given a supervisor's id, of a node that it spawns."""

import os
import sys

if __name__ == "__main__":
    # Before numpy loads: a pool of threads in each of a thousand nodes would only be in the way,
    # and a process must have one thread to fork safely.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"

    from deploy.hosts import SUPERVISOR_ARGUMENTS
    from deploy.supervisor import be_a_node, supervise

    if len(sys.argv) > 1:
        be_a_node(int(sys.argv[1]))
    supervise([sys.executable, *SUPERVISOR_ARGUMENTS])
