"""Calling a node's radios: each on its own thread, in order, and never without a deadline."""

import queue
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from time import monotonic, sleep
from typing import Any, TypeAlias

import numpy as np

from common.errors import ClusterError
from common.game.network import Array
from common.own.radio import Played, Radio
from common.protocol.events import Event, MaybeOnAir, Notice
from common.protocol.plugins import load_class
from common.protocol.settings import DEFAULT_LEASE
from deploy.local.hosts import uninterrupted
from deploy.specs import NodeSpec

Options: TypeAlias = Callable[[str | None], Mapping[str, str]]
"""For each cell, or the MBS, the options of its radio."""

_LARGEST = 1e59
"""Products of a few larger numbers would overflow."""
_STUCK_SECONDS = 0.5
"""How long the last `fall_silent` waits for its turn, before it goes round the call in its way."""
_TRANSMITTING = ("set_power", "set_powers", "set_tones")


class _Device:
    radio: Radio

    def __init__(self, cell: str | None, gain_sizes: Mapping[str, int]) -> None:
        self.cell, self.doing, self.gain_sizes = cell, "__init__", gain_sizes
        self._calls: queue.SimpleQueue[tuple[Callable[[_Device], Any], Future[Any]]]
        self._calls = queue.SimpleQueue()
        threading.Thread(target=self._serve, daemon=True).start()  # A stuck one must not hold us.

    @property
    def name(self) -> str:
        return self.cell or "the MBS"

    @property
    def is_open(self) -> bool:
        return hasattr(self, "radio")

    def submit(self, work: Callable[["_Device"], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        self._calls.put((work, future))
        return future

    def call(self, method: str, *arguments: object) -> Any:
        self.doing = method
        return getattr(self.radio, method)(*arguments)

    def has(self, method: str) -> bool:
        """A class of one's own need not be a subclass, and one written for 0.2.0 has no more."""
        return getattr(type(self.radio), method, None) not in (None, getattr(Radio, method))

    def play(
        self, powers: list[float], tones: list[float] | None, slot: float, listen: bool
    ) -> Played:
        channels = len(powers)
        if channels == 1:
            self.call("set_power", *powers)
        else:
            self.call("set_powers", powers)
        if tones is not None:
            self.call("set_tones", tones)
        self.doing = "a slot"
        sleep(slot)
        heard = self.read(channels) if listen else np.zeros(channels)
        tolls = None if tones is None else self._numbers(self.call("read_tolls"), channels)
        return Played(heard, tolls, self.sound() if self.has("sound") else {})

    def read(self, count: int) -> Array:
        return self._numbers(
            self.call("read_interference" if count == 1 else "read_channels"), count
        )

    def sound(self) -> dict[str, Array]:
        gains = self.call("sound")
        if not isinstance(gains, Mapping) or not gains.keys() <= self.gain_sizes.keys():
            raise self.error(f"gave {gains!r:.80}. It may give {', '.join(self.gain_sizes)}")
        return {key: self._numbers(each, self.gain_sizes[key]) for key, each in gains.items()}

    def _numbers(self, given: Any, count: int) -> Array:
        try:
            values = np.ravel(given).astype(np.float64, casting="same_kind")
        except (TypeError, ValueError):
            values = np.empty(0)
        if len(values) != count or not ((values >= 0) & (values < _LARGEST)).all():
            what = "a linear value" if count == 1 else f"{count} linear values"
            raise self.error(f"gave {given!r:.80}. It must give {what} of at least 0, and not dBm")
        return values

    def error(self, what: str) -> ClusterError:
        return ClusterError(f"{self.doing} of the radio of {self.name} {what}")

    def _serve(self) -> None:
        while True:
            work, future = self._calls.get()
            try:
                future.set_result(work(self))
            except ClusterError as error:
                future.set_exception(error)
            except BaseException:
                trace = traceback.format_exc().rstrip()
                future.set_exception(self.error(f"raised an exception.\n{trace}"))


class Devices:
    """The radios of one node. A method starts its calls at once, and gives a way to await them."""

    def __init__(self, cells: Sequence[str | None], gain_sizes: Mapping[str, int]) -> None:
        """`gain_sizes` has how many numbers a radio may sound, under each key."""
        self._devices = [_Device(cell, gain_sizes) for cell in cells]
        self.seconds = DEFAULT_LEASE
        """How long a call may take."""

    def open(self, reference: str, options: Options, patience: float) -> None:
        kind = load_class(reference, "fall_silent")

        def make(device: _Device) -> None:
            device.radio = kind(device.cell, **options(device.cell))
            _silence(device)

        self._start(make, patience)()

    def play(
        self, powers: Array, tones: Array | None, slot: float, listen: bool
    ) -> Callable[[], list[Played]]:
        each = [None] * len(self._devices) if tones is None else tones.T.tolist()
        sent = dict(zip(self._devices, zip(powers.T.tolist(), each, strict=True), strict=True))
        return self._start(
            lambda device: device.play(*sent[device], slot, listen), self.seconds + slot
        )

    def read(self, limits: int) -> Callable[[], list[Array]]:
        return self._start(lambda device: device.read(limits), self.seconds)

    def fall_silent(self) -> Callable[[], Any]:
        return self._start(_silence, self.seconds)

    @uninterrupted()
    def close(self, record: Callable[[MaybeOnAir], None]) -> None:
        """Silence every radio, `record` which did not confirm it, and release them."""
        unconfirmed = self._silence_at_last()
        errors = [error for error in unconfirmed.values() if error]
        try:
            record(MaybeOnAir(list(unconfirmed), errors))
        finally:
            self._start(_release, self.seconds)()
        if errors:
            raise ClusterError(errors[0])

    def _silence_at_last(self) -> dict[str, str | None]:
        """The cells that may still transmit, each with its error, or None if it never opened."""
        began = monotonic()
        in_turn = {device: device.submit(_silence) for device in self._devices}
        wait(in_turn.values(), _STUCK_SECONDS)
        unconfirmed: dict[str, str | None] = {}
        needed = {}
        for i, (device, call) in enumerate(in_turn.items()):
            if not device.is_open:
                unconfirmed[device.name] = None
            elif call.done():
                needed[device] = call
            else:
                self._devices[i] = stand_in = _Device(device.cell, device.gain_sizes)
                stand_in.radio = device.radio
                needed[stand_in] = stand_in.submit(_silence)
                if device.doing in _TRANSMITTING:  # It may yet take effect, after the silence.
                    needed[device] = call
        for device, call in needed.items():
            try:
                _await({device: call}, began, self.seconds)
            except ClusterError as error:
                unconfirmed[device.name] = str(error)
        return {d.cell: unconfirmed[d.cell] for d in in_turn if d.cell in unconfirmed}

    def _start(self, work: Callable[[_Device], Any], seconds: float) -> Callable[[], Any]:
        calls, began = {device: device.submit(work) for device in self._devices}, monotonic()
        return lambda: _await(calls, began, seconds)


@contextmanager
def radios_of(spec: NodeSpec, record: Callable[[Event], None]) -> Iterator[Devices | None]:
    """The node's radios, if it has any. However the block ends, they are silenced."""
    if spec.radio is None:
        yield None
        return
    devices = Devices([None] if spec.role == "mbs" else spec.cells, _gain_sizes(spec))
    try:
        devices.open(spec.radio, spec.radio_options, spec.patience)
        yield devices
    except BaseException:
        try:
            devices.close(record)
        except ClusterError as also:
            record(Notice(f"Also, {also}"))
        raise
    devices.close(record)


def _gain_sizes(spec: NodeSpec) -> dict[str, int]:
    known = {**spec.knowledge, "gain_to_hbs": spec.knowledge.get("direct_gain")}
    keys = [
        key
        for key in ("gain_to_mbs", "gain_to_hbs", "protected_gain")
        if known.get(key) is not None
    ]
    return {key: np.size(known[key]) // len(spec.cells) for key in keys}


def _release(device: _Device) -> None:
    if device.is_open and device.has("close"):
        device.call("close")


def _silence(device: _Device) -> None:
    if device.cell is not None and device.is_open:
        device.call("fall_silent")


def _await(calls: dict[_Device, Future[Any]], began: float, seconds: float) -> list[Any]:
    wait(calls.values(), began + seconds - monotonic())
    for device, call in calls.items():
        if not call.done():
            raise device.error(f"has not returned for {seconds:.3g} s. Check the device")
    return [call.result() for call in calls.values()]
