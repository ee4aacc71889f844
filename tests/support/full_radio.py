"""Radios with every optional method, whose air is a folder of files."""

import json
import time
from pathlib import Path

import numpy as np

import femtobed


def lay_air(folder, scenario):
    """Write the true gains, each with an axis of channels, and give the options for a run."""
    cells = len(scenario)
    protected = scenario.protected_gain
    links = scenario.gain_to_hbs
    links = links if scenario.dense else links[..., None] * np.eye(cells)
    gains = {
        "names": list(scenario.names),
        "to_mbs": scenario.gain_to_mbs.reshape(-1, cells).tolist(),
        "links": links.reshape(-1, cells, cells).tolist(),
        "protected": None if protected is None else protected.tolist(),
    }
    (folder / "gains.json").write_text(json.dumps(gains))
    return {"radio": f"{__file__}:Full", "radio_option": [f"air={folder}"]}


def history(folder, cell, what):
    """Each call, as its time and then its values."""
    path = Path(folder) / f"{cell}.{what}"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def last_call(folder, cell, what):
    """Its values. It takes no longer in a long run, since a slow radio makes a price swing."""
    with (Path(folder) / f"{cell}.{what}").open("ab+") as file:
        file.seek(max(file.tell() - 1000, 0))
        lines = file.read().split(b"\n")[:-1]
    return json.loads(lines[-1])[1:] if lines else []


class Full(femtobed.Radio):
    def __init__(self, cell, air):
        super().__init__(cell)
        self.air, gains = Path(air), json.loads(Path(air, "gains.json").read_text())
        self.names, self.protected = gains["names"], gains["protected"]
        self.to_mbs, self.links = np.array(gains["to_mbs"]), np.array(gains["links"])
        self.cross = self.links * (1 - np.eye(len(self.names)))
        self.i = None if cell is None else self.names.index(cell)

    def note(self, what, values):
        with (self.air / f"{self.cell}.{what}").open("a") as file:
            file.write(json.dumps([time.monotonic(), *values]) + "\n")

    def latest(self, what):
        silence = [0.0] * len(self.to_mbs)
        return np.array([last_call(self.air, name, what) or silence for name in self.names]).T

    def set_power(self, watts):
        self.set_powers([watts] * len(self.to_mbs))

    def set_powers(self, watts):
        self.note("powers", watts)

    def set_tones(self, tones):
        self.note("tones", tones)

    def read_interference(self):
        return self.read_channels()[0]

    def read_channels(self):
        powers = self.latest("powers")
        if self.cell:
            return (self.cross[:, self.i] * powers).sum(axis=1)
        others = np.einsum("cmi,ci->mc", self.protected, powers) if self.protected else []
        return np.append((self.to_mbs * powers).sum(axis=1), others)

    def read_tolls(self):
        return (self.cross[:, :, self.i] * self.latest("tones")).sum(axis=1)

    def sound(self):
        return {"gain_to_mbs": self.to_mbs[:, self.i], "gain_to_hbs": self.links[:, self.i, self.i]}

    def close(self):
        self.note("closed", [])


def break_radio(folder, cell, method, how):
    """From now on that method of its `Faulty` radio `raises`, `hangs`, or once `dawdles`."""
    (Path(folder) / f"{cell}.{method}.{how}").touch()


def transmitting(folder, cells):
    return {cell for cell in cells if any(last_call(folder, cell, "powers"))}


class Faulty(Full):
    def __init__(self, cell, air):
        super().__init__(cell, air)
        self.misbehave("__init__")

    def __getattribute__(self, name):
        if not name.startswith("_") and name in vars(femtobed.Radio):
            self.misbehave(name)
        return super().__getattribute__(name)

    def misbehave(self, method):
        if (self.air / f"{self.cell}.{method}.raises").exists():
            raise OSError("the device is unplugged")
        if (self.air / f"{self.cell}.{method}.hangs").exists():
            time.sleep(600)
        if (slow := self.air / f"{self.cell}.{method}.dawdles").exists():
            slow.rename(self.air / "dawdling")
            time.sleep(2)
