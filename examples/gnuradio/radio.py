"""A `femtobed.Radio` for flowgraph.py, which must be running. docs/radios.md has the commands."""

import os
from xmlrpc.client import ServerProxy

import femtobed


class GnuRadio(femtobed.Radio):
    """Its options are the flowgraph's `port`, and `sound=no` to keep the scenario's gains."""

    def __init__(self, cell, port=None, sound="yes"):
        super().__init__(cell)
        if sound not in ("yes", "no"):
            raise ValueError(f"sound={sound}: write sound=yes or sound=no")
        self.address = f"http://127.0.0.1:{port or os.environ.get('FLOWGRAPH_PORT', '5599')}"
        self.flowgraph, self.sounds = ServerProxy(self.address), sound == "yes"

    def set_power(self, watts):
        self.flowgraph.set_power(self.cell, watts)

    def read_interference(self):
        return self.flowgraph.read_interference(self.cell or "")

    def sound(self):
        return self.flowgraph.sound(self.cell) if self.sounds else {}

    def set_tones(self, tones):
        self.flowgraph.set_tone(self.cell, tones[0])

    def read_tolls(self):
        return [self.flowgraph.read_toll(self.cell)]

    def fall_silent(self):
        """On a connection of its own, so that it works even while another call is stuck."""
        with ServerProxy(self.address) as flowgraph:
            flowgraph.set_power(self.cell, 0.0)
            flowgraph.set_tone(self.cell, 0.0)

    def close(self):
        self.flowgraph("close")()
