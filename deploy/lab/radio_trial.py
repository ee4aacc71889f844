"""What a node does for `lab check --radio`: it times its radios' calls, with no power above 0."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from common.errors import ClusterError
from deploy.devices import Devices
from deploy.local.control import RadiosTried, RadioTimes
from deploy.specs import NodeSpec

TRIAL = "radio_trial"
"""A node with this key in its knowledge tries its radios, and joins no run."""
REPEAT_SECONDS = 2.0
"""The calls are repeated for this long at most, so that a slow device does not hold the check."""

_REPEATS = 20
"""Enough to meet a call that is slow now and then."""


class _TimedDevices(Devices):
    def time(self, calls: Callable[[Any], object]) -> list[float]:
        """The seconds that these calls take at each radio."""

        def timed(device: Any) -> float:
            began = monotonic()
            calls(device)
            return monotonic() - began

        seconds: list[float] = self._start(timed, self.seconds)()
        return seconds

    def each(self, work: Callable[[Any], Any]) -> list[Any]:
        results: list[Any] = self._start(work, self.seconds)()
        return results


def try_radios(spec: NodeSpec) -> RadiosTried:
    """However it ends, they are silenced and closed."""
    cells = [None] if spec.role == "mbs" else list(spec.cells)
    devices, failures, radios = _TimedDevices(cells, {}), [], []
    began = monotonic()
    try:
        devices.open(spec.radio or "", spec.radio_options, spec.patience)
        opened = monotonic()
        radios = _time_calls(devices, spec.role == "mbs", **spec.knowledge[TRIAL])
    except ClusterError as error:
        failures.append(str(error))
    finally:
        closing = monotonic()
        try:
            devices.close(lambda unconfirmed: None)  # Its errors are raised too.
        except ClusterError as error:
            failures.append(f"It may not be silent or closed: {error}")
    if failures:
        return RadiosTried(failure="\n".join(failures))
    return RadiosTried(
        failure=None, radios=radios, open=opened - began, close=monotonic() - closing
    )


def _time_calls(
    devices: _TimedDevices, is_mbs: bool, values: int, must_read: bool
) -> list[RadioTimes]:
    """`values` is the length of a reading. `sound` is never called, since it may send a pilot."""
    readings = devices.each(partial(_first_reading, values=values, must_read=must_read))
    calls: dict[str, Callable[[Any], object]] = {}
    if not is_mbs:
        zero = ("set_power", 0.0) if values == 1 else ("set_powers", [0.0] * values)
        calls["set"] = lambda device: device.call(*zero)
    if must_read:
        calls["read"] = lambda device: device.read(values)
    if not is_mbs:
        calls["silence"] = lambda device: device.call("fall_silent")
    rounds: list[dict[str, list[float]]] = []
    until = monotonic() + REPEAT_SECONDS
    while not rounds or (len(rounds) < _REPEATS and monotonic() < until):
        rounds.append({name: devices.time(call) for name, call in calls.items()})
    sounds = devices.each(lambda device: device.has("sound") and not is_mbs)
    return [
        RadioTimes(
            readings[i],
            {name: max(each[name][i] for each in rounds) for name in calls},
            len(rounds),
            sounds[i],
        )
        for i in range(len(readings))
    ]


def _first_reading(device: Any, values: int, must_read: bool) -> list[float]:
    """A cell of a sparse network is never asked in a run, so its class need not be able to."""
    with suppress(*() if must_read else (NotImplementedError, AttributeError)):
        return list(device.read(values).tolist())
    return []
