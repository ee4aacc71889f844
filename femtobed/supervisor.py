"""The entry point of a host's supervisor and, given a supervisor's id, of a node that it spawns."""

import sys

from femtobed._siblings import import_own

if __name__ == "__main__":
    # A pool of threads in each of a thousand nodes would only be in the way, and a process must
    # have one thread to fork safely.
    import_own("deploy.limits").use_one_blas_thread()

    supervisor = import_own("deploy.local.supervisor")
    if len(sys.argv) > 1:
        supervisor.run_node(int(sys.argv[1]))
    supervisor.supervise([sys.executable, *import_own("deploy.local.hosts").SUPERVISOR_ARGUMENTS])
