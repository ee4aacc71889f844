"""Starting and stopping nodes: in this process, on this machine, or over lab hosts."""
