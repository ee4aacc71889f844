"""A channel that replays a list of links with a time column."""

import csv
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from femtobed import Channel


class Replay(Channel):
    """Each row of the trace sets one gain from its time on. A link is `tx` to `mbs` or to itself.

    The variable TRACE names the file, on the oracle's host. Every link needs a row at time 0.
    """

    def __init__(self, cells: Sequence[str]) -> None:
        super().__init__(cells)
        with Path(os.environ.get("TRACE", "examples/trace.csv")).open(newline="") as file:
            self._rows = sorted(csv.DictReader(file), key=lambda row: -float(row["time_s"]))
        self._gains = {key: np.full(len(cells), np.nan) for key in ("gain_to_mbs", "gain_to_hbs")}

    def gains(self, seconds: float) -> dict[str, ArrayLike]:
        while self._rows and float(self._rows[-1]["time_s"]) <= seconds:
            row = self._rows.pop()
            key = {"mbs": "gain_to_mbs", row["tx"]: "gain_to_hbs"}[row["rx"]]
            self._gains[key][self.cells.index(row["tx"])] = 10 ** (float(row["gain_db"]) / 10)
        return dict(self._gains)
