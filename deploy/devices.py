"""Calling a node's radios: each on its own thread, in order, and never without a deadline."""

import queue
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from numbers import Real
from time import monotonic, sleep
from typing import Any

from common.errors import ClusterError
from common.own.radio import Radio
from common.protocol.plugins import load_class
from common.protocol.settings import DEFAULT_LEASE
from common.wire.messages import MOST_WATTS
from deploy.local.hosts import uninterrupted
from deploy.specs import NodeSpec

_STUCK_SECONDS = 0.5
"""How long the last `fall_silent` waits for its turn, before it goes round the call in its way."""


class _Device:
    radio: Radio

    def __init__(self, cell: str | None) -> None:
        self.cell, self.doing = cell, "__init__"
        self._calls: queue.SimpleQueue[tuple[Callable[[_Device], Any], Future[Any]]]
        self._calls = queue.SimpleQueue()
        threading.Thread(target=self._serve, daemon=True).start()  # A stuck one must not hold us.

    def submit(self, work: Callable[["_Device"], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        self._calls.put((work, future))
        return future

    def call(self, method: str, *arguments: float) -> Any:
        self.doing = method
        return getattr(self.radio, method)(*arguments)

    def read(self) -> float:
        watts = self.call("read_interference")
        if not (isinstance(watts, Real) and 0 <= float(watts) < MOST_WATTS):
            raise self.error(f"gave {watts!r}. It must give watts, at least 0, and not dBm")
        return float(watts)

    def error(self, what: str) -> ClusterError:
        return ClusterError(f"{self.doing} of the radio of {self.cell or 'the MBS'} {what}")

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

    def __init__(self, cells: Sequence[str | None]) -> None:
        self._devices = [_Device(cell) for cell in cells]
        self.seconds = DEFAULT_LEASE
        """How long a call may take."""

    def open(self, reference: str, patience: float) -> None:
        kind = load_class(reference, "fall_silent")

        def make(device: _Device) -> None:
            device.radio = kind(device.cell)
            _silence(device)

        self._start(make, patience)()

    def transmit(self, powers: Sequence[float], slot: float, listen: bool) -> Callable[[], Any]:
        """Set the powers, let a slot pass, and give what each radio hears then."""
        power_of = dict(zip(self._devices, powers, strict=True))

        def play(device: _Device) -> float:
            device.call("set_power", power_of[device])
            sleep(slot)
            return device.read() if listen else 0.0

        return self._start(play, self.seconds + slot)

    def read(self) -> Callable[[], Any]:
        return self._start(_Device.read, self.seconds)

    def fall_silent(self) -> Callable[[], Any]:
        return self._start(_silence, self.seconds)

    @uninterrupted()
    def close(self) -> None:
        """Silence every radio, even one that is stuck in another call."""
        in_turn = [device.submit(_silence) for device in self._devices]
        wait(in_turn, _STUCK_SECONDS)
        for i, device in enumerate(self._devices):
            if not in_turn[i].done() and hasattr(device, "radio"):
                self._devices[i] = stand_in = _Device(device.cell)
                stand_in.radio = device.radio
                in_turn[i] = stand_in.submit(_silence)
        made = [i for i, device in enumerate(self._devices) if hasattr(device, "radio")]
        _await({self._devices[i]: in_turn[i] for i in made}, monotonic(), self.seconds)

    def _start(self, work: Callable[[_Device], Any], seconds: float) -> Callable[[], Any]:
        calls, began = {device: device.submit(work) for device in self._devices}, monotonic()
        return lambda: _await(calls, began, seconds)


@contextmanager
def radios_of(spec: NodeSpec) -> Iterator[Devices | None]:
    """The node's radios, if it has any. However the block ends, they are silenced."""
    if spec.radio is None:
        yield None
        return
    devices = Devices([None] if spec.role == "mbs" else spec.cells)
    try:
        devices.open(spec.radio, spec.patience)
        yield devices
    except ClusterError as error:
        try:
            devices.close()
        except ClusterError as also:
            raise ClusterError(f"{error}\nIt may still be on the air: {also}") from None
        raise
    except BaseException:
        devices.close()
        raise
    devices.close()


def _silence(device: _Device) -> None:
    if device.cell is not None and hasattr(device, "radio"):
        device.call("fall_silent")


def _await(calls: dict[_Device, Future[Any]], began: float, seconds: float) -> list[Any]:
    wait(calls.values(), began + seconds - monotonic())
    for device, call in calls.items():
        if not call.done():
            raise device.error(f"has not returned for {seconds:.3g} s. Check the device")
    return [call.result() for call in calls.values()]
