"""An HBS of plain wire version 1, written from docs/protocol.md with none of femtobed's code.

It offers no feature, and fails on any message that version 1 does not have.
"""

import itertools
import math
import struct
import time

import msgpack
import zmq

REFUSE, HELLO, WELCOME, PING, RENEW, STOP, BYE = range(7)
PRICE, REPORT, PEAK_QUERY, PEAK, TRANSMIT, HEARD = 9, 11, 12, 13, 19, 20
SETTLED, PINNED = 1, 2
LINK = 1 << 31 | 77 << 18 | 12345


class Hub:
    def __init__(self, context, address):
        host, port = address.split(":")
        self.down, self.up = context.socket(zmq.SUB), context.socket(zmq.PUSH)
        self.down.rcvtimeo, self.up.linger = 60_000, 1_000
        self.down.subscribe(b"\x96\x00")
        self.down.subscribe(b"\x96\xce" + LINK.to_bytes(4, "big"))
        self.down.connect(f"tcp://{host}:{port}")
        self.up.connect(f"tcp://{host}:{int(port) + 1}")
        self.run, self.serials, self.sizes = 0, itertools.count(1), {}

    def send(self, kind, round_, *fields):
        frame = msgpack.packb([LINK, 1, kind, self.run, round_, fields])
        self.sizes[kind] = len(frame)
        self.up.send(frame)

    def receive(self, *kinds):
        while True:
            _, version, kind, self.run, round_, fields = msgpack.unpackb(frame := self.down.recv())
            assert version == 1 and kind <= 22 and round_ < 2**31 and kind != REFUSE, fields
            self.sizes[kind] = len(frame)
            if kind in kinds:
                return kind, round_, fields

    def greet(self, name):
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            self.send(HELLO, 0, next(self.serials), [name])
            if self.down.poll(1_000):
                return self.receive(WELCOME, RENEW)[2]
        raise TimeoutError("the hub did not answer")


class Version1Hbs:
    """One cell. Its run needs a lease that outlasts it, since it renews none."""

    def __init__(self, name, gain_to_mbs, direct_gain, noise, utility=1.0, max_power=math.inf):
        self.name, self.gain, self.direct, self.noise = name, gain_to_mbs, direct_gain, noise
        self.utility, self.cap = utility, gain_to_mbs * max_power
        self.heard = self.bought = 0.0

    def play(self, mbs_at, oracle_at=None):
        """Join a run, and give the power at its end."""
        context = zmq.Context()
        try:
            self.mbs, self.oracle = Hub(context, mbs_at), None
            _, self.pricing, _, _, self.precision, has_oracle, _ = self.mbs.greet(self.name)
            if has_oracle:
                self.oracle = Hub(context, oracle_at)
                self.oracle.run = self.mbs.run
                self.oracle.greet(self.name)
            self.mbs.send(PING, 0, next(self.mbs.serials), 0)
            while (request := self.mbs.receive(PRICE, PEAK_QUERY, STOP))[0] != STOP:
                kind, round_, (first, *_) = request
                if kind == PRICE:
                    self.mbs.send(REPORT, round_, *self._answer(round_, first))
                else:
                    weight, floor = self._terms()
                    peak = weight / (floor + self.cap) if first or self.bought else math.inf
                    self.mbs.send(PEAK, round_, peak)
            for hub in filter(None, (self.mbs, self.oracle)):
                hub.send(BYE, request[1])
            return self.bought / self.gain
        finally:
            context.destroy()

    def _terms(self):
        floor = self.gain * (self.noise + self.heard) / self.direct
        return self.utility if self.pricing == "uniform" else math.sqrt(self.utility * floor), floor

    def _answer(self, round_, price):
        for slot in range(1, 2_001):
            weight, floor = self._terms()
            wanted = min(max(weight / price - floor, 0.0), self.cap)
            settled = not self.oracle or abs(wanted - self.bought) <= self.precision * wanted
            flags, self.bought = SETTLED * settled + PINNED * (wanted in (0, self.cap)), wanted
            if self.oracle:
                power = struct.pack("<d", wanted / self.gain)
                self.oracle.send(TRANSMIT, round_, 1, slot, power, flags if slot > 1 else 0)
                _, _, heard, flags = self.oracle.receive(HEARD)[2]
                (self.heard,) = struct.unpack("<d", heard)
            if flags & SETTLED:
                break
        return self.bought, flags
