"""Simulated air for radio.py: a GNU Radio flowgraph that carries I/Q samples in real time.

    /usr/bin/python3 examples/gnuradio/flowgraph.py examples/gnuradio/scenario.toml

Each user sends a pilot tone. The channel mixes the tones and adds noise, and each receiver
estimates its interference from the samples. It is controlled by XML-RPC, on loopback only.
"""

import argparse
import contextlib
import socketserver
import time
import tomllib
from pathlib import Path
from xmlrpc.server import SimpleXMLRPCServer

import numpy as np
from gnuradio import analog, blocks, gr

SAMPLE_RATE = 200_000
FRAME = 1024  # Samples in one estimate, which is 5 ms.
MBS = ""  # The name of the MBS's receiver.


class Air(gr.top_block):
    """`gains[r][u]` is the power gain from user u to receiver r. The last receiver is the MBS."""

    def __init__(self, cells, gains, noise):
        super().__init__("femtobed")
        self.pilots = {cell: 16 * (i + 1) for i, cell in enumerate(cells)}  # Cycles in a frame.
        self.amplifiers, self.probes, self.noise_floors = {}, {}, {}
        channel = blocks.multiply_matrix_cc(np.sqrt(gains).astype(complex).tolist())

        for i, cell in enumerate(cells):
            tone = np.exp(2j * np.pi * self.pilots[cell] * np.arange(FRAME) / FRAME)
            pilot = blocks.vector_source_c(tone.tolist(), repeat=True)
            # The clock comes before the amplifier, so that no old power waits in a buffer.
            clock = blocks.throttle(gr.sizeof_gr_complex, SAMPLE_RATE)
            self.amplifiers[cell] = blocks.multiply_const_cc(0)
            self.connect(pilot, clock, self.amplifiers[cell], (channel, i))

        for i, receiver in enumerate([*cells, MBS]):
            antenna = blocks.add_cc()
            thermal = analog.noise_source_c(analog.GR_GAUSSIAN, noise**0.5, i + 1)
            self.connect((channel, i), (antenna, 0))
            self.connect(thermal, (antenna, 1))
            frames = blocks.stream_to_vector(gr.sizeof_gr_complex, FRAME)
            self.probes[receiver] = blocks.probe_signal_vc(FRAME)
            self.connect(antenna, frames, self.probes[receiver])

    def calibrate(self):
        """Measure each receiver's noise, while nobody transmits."""
        for receiver in self.probes:
            self.noise_floors[receiver] = np.mean([self._power(receiver) for _ in range(20)])

    def set_power(self, cell, watts):
        self.amplifiers[cell].set_k(watts**0.5)

    def read_interference(self, receiver):
        return max(float(self._power(receiver) - self.noise_floors[receiver]), 0.0)

    def _power(self, receiver):
        """The power of a frame that began after this call, less the pilot of the cell's user."""
        probe, deadline = self.probes[receiver], time.monotonic() + 5
        fresh = probe.nitems_read(0) + 2
        while probe.nitems_read(0) < fresh:
            if time.monotonic() > deadline:
                raise TimeoutError("no samples are arriving")
            time.sleep(0.002)
        spectrum = np.abs(np.fft.fft(probe.level()) / FRAME) ** 2
        return spectrum.sum() - (spectrum[self.pilots[receiver]] if receiver != MBS else 0.0)


class Server(socketserver.ThreadingMixIn, SimpleXMLRPCServer):
    daemon_threads = True
    request_queue_size = 64


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", type=Path, help="written like scenario.toml")
    parser.add_argument("--port", type=int, default=5599, help="0 for any free one")
    parser.add_argument(
        "--offset-db", type=float, default=0.0, help="add this to the true gains to the MBS"
    )
    arguments = parser.parse_args()
    scenario = tomllib.loads(arguments.scenario.read_text())
    cells = scenario["cells"]
    to_mbs = np.array(cells["gain_to_mbs"]) * 10 ** (arguments.offset_db / 10)
    air = Air(cells["name"], np.vstack([cells["gain_to_hbs"], to_mbs]), scenario["noise"])

    with Server(("127.0.0.1", arguments.port), logRequests=False, allow_none=True) as server:
        server.register_function(air.set_power)
        server.register_function(air.read_interference)
        air.start(FRAME)
        try:
            air.calibrate()
            print(f"On the air, at port {server.server_address[1]}", flush=True)
            with contextlib.suppress(KeyboardInterrupt):
                server.serve_forever()
        finally:
            air.stop()
            air.wait()


if __name__ == "__main__":
    main()
