"""A `femtobed.Radio` for flowgraph.py, which must be running. docs/radios.md has the commands."""

import os
from xmlrpc.client import ServerProxy

import femtobed

ADDRESS = f"http://127.0.0.1:{os.environ.get('FLOWGRAPH_PORT', '5599')}"


class GnuRadio(femtobed.Radio):
    """Each call has its own connection, so `fall_silent` works even while another is stuck."""

    def set_power(self, watts):
        with ServerProxy(ADDRESS) as flowgraph:
            flowgraph.set_power(self.cell, watts)

    def read_interference(self):
        with ServerProxy(ADDRESS) as flowgraph:
            return flowgraph.read_interference(self.cell or "")
