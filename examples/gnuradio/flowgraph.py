"""Simulated air for radio.py: a GNU Radio flowgraph that carries I/Q samples in real time.

    /usr/bin/python3 examples/gnuradio/flowgraph.py examples/gnuradio/scenario.toml

    carriers -> amplifier -> clock -> frames -> channel -> receivers

Each signal is a carrier in a band of its own. A user sends a pilot, which stands for its data. An
HBS sends a tone for cross prices. Each HBS and the MBS send a beacon of known power, from which a
user sounds its gains. It is controlled by XML-RPC, on loopback only.
"""

import argparse
import contextlib
import socketserver
import threading
import tomllib
from collections import deque
from pathlib import Path
from xmlrpc.server import SimpleXMLRPCRequestHandler, SimpleXMLRPCServer

import numpy as np
from gnuradio import blocks, gr

SAMPLE_RATE = 200_000
FRAME = 1024  # Samples in one estimate, which is 5 ms.
BAND = 16  # Bins for each signal, so that little of it leaks to the next.
BUFFER = 512  # Samples that may wait for the clock. GNU Radio rounds a buffer up to 4 KiB pages.
BEACON = 1e6  # Its power over the noise's, so that a gain of -40 dB is sounded to 0.1 dB.
RICE_FACTOR = 4  # A fading link's steady power over its scattered power, as with a line of sight.
PATHS = 16  # Scattered paths of a link: enough for their sum to be nearly Gaussian.
LOGGED = 12_000  # Frames, which is a minute.
MBS = ""  # The name of the MBS's receiver.


class Channel:
    """`gains[r][u]` is the mean power gain between user u and station r. The MBS is the last.

    In: the pilots, tones and beacons. Out: the antennas of the stations, and then of the users.
    """

    def __init__(self, gains, noise, doppler):
        self.amplitudes, self.noise, self.fades = np.sqrt(gains), noise, doppler > 0
        self.random = np.random.default_rng(0)
        angles, self.phases = self.random.uniform(0, 2 * np.pi, (2, PATHS, *gains.shape))
        self.shifts = 2 * np.pi * doppler * np.cos(angles) / SAMPLE_RATE

    def links(self, sample):
        """The complex amplitudes at this sample. They are the same in both directions."""
        if not self.fades:
            return self.amplitudes
        scattered = np.exp(1j * (self.phases + self.shifts * sample)).sum(axis=0) / PATHS**0.5
        return self.amplitudes * (RICE_FACTOR**0.5 + scattered) / (RICE_FACTOR + 1) ** 0.5

    def carry(self, sent, sample):
        """A frame at each antenna, from a frame of each signal."""
        links = self.links(sample)
        stations, users = links.shape
        pilots, tones, beacons = np.split(sent, [users, 2 * users])
        heard = np.vstack([links @ pilots, links[:users].T @ tones + links.T @ beacons])
        thermal = self.random.standard_normal((stations + users, 2 * FRAME), np.float32)
        return heard + thermal.view(np.complex64) * (self.noise / 2) ** 0.5


class Receivers(gr.sync_block):
    """For each frame, it calls `on_frame` with the power at each antenna in each band.

    It calls the channel itself, because a second block in Python would double the load.
    """

    def __init__(self, signals, channel, on_frame):
        super().__init__("receivers", [(np.complex64, FRAME * signals)], None)
        self.channel, self.on_frame, window = channel, on_frame, np.hanning(FRAME)
        self.window = window / np.sqrt(FRAME * window @ window)

    def work(self, inputs, outputs):
        for number, frame in enumerate(inputs[0], self.nitems_read(0)):
            heard = self.channel.carry(frame.reshape(FRAME, -1).T, number * FRAME)
            bins = np.abs(np.fft.fft(heard * self.window)) ** 2
            self.on_frame(bins.reshape(len(bins), -1, BAND).sum(axis=2))
        return len(inputs[0])


class Air(gr.top_block):
    def __init__(self, cells, gains, noise, doppler):
        super().__init__("femtobed")
        n, self.cells, self.beacon = len(cells), cells, BEACON * noise
        self.per_tone = self.beacon * noise  # A tone is below 1/noise, and so below a beacon.
        self.watts = np.concatenate([np.zeros(2 * n), np.full(n + 1, self.beacon)])
        self.signals = len(self.watts)
        self.arrived, self.frames, self.log = threading.Condition(), 0, deque(maxlen=LOGGED)
        self.changed = dict.fromkeys(cells, 0)  # The first frame with all of a cell's last change.

        cycles = BAND * (np.arange(self.signals) + 0.5)
        waves = np.exp(2j * np.pi * np.outer(np.arange(FRAME), cycles) / FRAME)
        carriers = blocks.vector_source_c(waves.ravel().tolist(), True, self.signals)
        self.amplifier = blocks.multiply_const_vcc(np.sqrt(self.watts).tolist())
        # The clock is where a USRP would be. Every buffer before it is always full, and the one
        # after the amplifier holds the old power. So keep it short.
        clock = blocks.throttle(gr.sizeof_gr_complex * self.signals, SAMPLE_RATE)
        frames = blocks.stream_to_vector(gr.sizeof_gr_complex * self.signals, FRAME)
        self.receivers = Receivers(self.signals, Channel(gains, noise, doppler), self._on_frame)
        self.amplifier.set_max_output_buffer(BUFFER)
        self.connect(carriers, self.amplifier, clock, frames, self.receivers)

    def set_power(self, cell, watts):
        self._set(cell, self.cells.index(cell), watts)

    def set_tone(self, cell, tone):
        self._set(cell, len(self.cells) + self.cells.index(cell), tone * self.per_tone)

    def read_interference(self, receiver):
        """The pilots at a station, less that of its own user."""
        i = [*self.cells, MBS].index(receiver)
        pilots = self._latest(receiver)[i, : len(self.cells)]
        return _sum_of_others(pilots, i)

    def read_toll(self, cell):
        n, i = len(self.cells), self.cells.index(cell)
        return _sum_of_others(self._latest(cell)[n + 1 + i, n : 2 * n], i) / self.per_tone

    def sound(self, cell):
        n, i = len(self.cells), self.cells.index(cell)
        gains = np.maximum(self._latest(cell)[n + 1 + i, 2 * n :], 0) / self.beacon
        return {"gain_to_mbs": float(gains[n]), "gain_to_hbs": float(gains[i])}

    def read_log(self):
        """For each frame since the last call: the total at the MBS, and the sum rate in nats."""
        with self.arrived:
            rows, self.log = list(self.log), deque(maxlen=LOGGED)
        return rows

    def _set(self, cell, signal, watts):
        with self.arrived:
            self.watts[signal] = watts
            self.amplifier.set_k(np.sqrt(self.watts).tolist())
            self.changed[cell] = (self.amplifier.nitems_written(0) + BUFFER) // FRAME + 1

    def _latest(self, receiver):
        """A frame from after the cell's last change, or at the MBS the next to arrive."""
        with self.arrived:
            first = self.changed.get(receiver, self.frames)
            if not self.arrived.wait_for(lambda: self.frames > first, timeout=5):
                raise TimeoutError("no samples are arriving")
            return self.powers

    def _on_frame(self, bands):
        n, floor = len(self.cells), bands[:, self.signals :].mean(axis=1)  # The empty bands.
        powers = bands[:, : self.signals] - floor[:, None]
        own, noise = powers.diagonal()[:n], floor[:n] * bands.shape[1]
        rate = np.log1p(own / (noise + powers[:n, :n].sum(axis=1) - own)).sum()
        with self.arrived:
            self.powers, self.frames = powers, self.frames + 1
            self.log.append((float(powers[n, :n].sum()), float(rate)))
            self.arrived.notify_all()
            if self.frames % (SAMPLE_RATE // FRAME) == 0 and self.watts[:n].any():
                print("Total {:.3g} W, sum rate {:.3g} nats".format(*self.log[-1]), flush=True)


def _sum_of_others(powers, own):
    return max(float(powers[np.arange(len(powers)) != own].sum()), 0.0)


class Handler(SimpleXMLRPCRequestHandler):
    protocol_version = "HTTP/1.1"  # So a radio keeps its connection.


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
    parser.add_argument(
        "--doppler", type=float, default=0.0, help="fade every link, with this greatest shift in Hz"
    )
    arguments = parser.parse_args()
    scenario = tomllib.loads(arguments.scenario.read_text())
    cells = scenario["cells"]
    if len(cells["name"]) > (most := FRAME // BAND // 4):  # The rest measure the noise.
        parser.error(f"the band has room for {most} cells. Use fewer, or raise FRAME.")
    to_mbs = np.array(cells["gain_to_mbs"]) * 10 ** (arguments.offset_db / 10)
    gains = np.vstack([cells["gain_to_hbs"], to_mbs])
    air = Air(cells["name"], gains, scenario["noise"], arguments.doppler)

    address = "127.0.0.1", arguments.port
    with Server(address, Handler, logRequests=False, allow_none=True) as server:
        for name in "set_power", "set_tone", "read_interference", "read_toll", "sound", "read_log":
            server.register_function(getattr(air, name))
        air.start()
        try:
            print(f"On the air, at port {server.server_address[1]}", flush=True)
            with contextlib.suppress(KeyboardInterrupt):
                server.serve_forever()
        finally:
            air.stop()
            air.wait()


if __name__ == "__main__":
    main()
