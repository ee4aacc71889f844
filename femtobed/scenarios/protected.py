"""The `[protected]` section: the receivers to protect besides the MBS."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from common.errors import InputError, suggestion
from femtobed.scenarios.entries import Entries
from femtobed.scenarios.keys import PROTECTED_KEYS, TOP_KEYS
from femtobed.scenarios.limits import check_receivers, receiver_names
from femtobed.scenarios.shapes import check_protected_gain
from femtobed.scenarios.suspects import deaf_receivers, gains_above_one
from femtobed.scenarios.values import Values, add_once, linear, order_of


class Protected:
    def __init__(self, section: Mapping[str, Any], entries: Entries) -> None:
        self._section, self._entries = dict(section), entries
        self.names: tuple[str, ...] | None = None
        self.given: dict[str, Values] = {}
        if "name" in section:
            place = entries.place("name")
            self.names = receiver_names(entries.texts(self._section.pop("name")), place)
        for spelling in self._section:
            if spelling not in PROTECTED_KEYS:
                remedy = suggestion(spelling, ["name", *PROTECTED_KEYS])
                if spelling in (*TOP_KEYS, "channels", "limit_scope"):
                    remedy = "Move it to the top, above every section."
                raise InputError(f"{entries.place(spelling)}: this key is unknown here. {remedy}")

    @property
    def radios(self) -> tuple[str, ...]:
        """The receivers whose gains are left to a list of links."""
        has_gain = any(PROTECTED_KEYS[spelling].quantity == "gain" for spelling in self._section)
        return () if has_gain else self.names or ()

    def arguments(
        self, cells: int, names: list[str] | None, channels: tuple[str, ...] | None
    ) -> dict[str, Any]:
        """What the section adds to `Scenario`'s arguments, with positions among them."""
        entries = self._entries
        for spelling, raw in self._section.items():
            key = PROTECTED_KEYS[spelling]
            if key.quantity == "gain":
                add_once(
                    self.given, entries.to_receivers(key, raw, names, cells, channels, self.names)
                )
        if "gain" not in self.given:
            raise InputError(
                f'{entries.place("protected")}: the gains are missing. Add gain_db = "gains.csv", '
                'or with a list of links name the radios: name = ["radar"].'
            )
        gain = self._with_receivers(self.given["gain"], cells)
        check_protected_gain(gain, cells, len(channels or ()) or None)
        others = []
        for spelling, raw in self._section.items():
            if (key := PROTECTED_KEYS[spelling]).quantity != "gain":
                add_once(self.given, values := entries.of_receivers(key, raw, self.names))
                others.append(self._in_order(values))
        check_receivers(gain, self.names, others, entries.place("name"))

        gains = linear(gain)
        if gain.key.unit and (unheard := np.count_nonzero(gains == 0)):
            entries.notes.append(
                f"{gain.source}: {unheard:,} of {gains.size:,} links to protected receivers are "
                "empty, nan or -inf, and count as not heard."
            )
        entries.notes.extend(deaf_receivers(gain.source, gains, self.names, channels))
        if not self.radios:
            entries.notes.extend(gains_above_one(gain, gains))
        return {"protected_gain": gains, "protected_names": self.names} | {
            f"protected_{values.key.quantity.removeprefix('interference_')}": linear(values)
            for values in others
        }

    def _with_receivers(self, gain: Values, cells: int) -> Values:
        """The gains with a row for each receiver, in the order of the names."""
        if gain.numbers.ndim == 0:
            gain = replace(gain, numbers=np.full(cells, gain.numbers))
        gain = gain.with_axis(0) if gain.numbers.ndim == 1 else gain
        if gain.row_labels is None:
            return gain
        labels = receiver_names(gain.row_labels, gain.source)
        self.names = self.names or labels
        return gain.along(-2, order_of(labels, self.names, gain.source, "receiver"))

    def _in_order(self, values: Values) -> Values:
        if values.labels is None or values.numbers.ndim != 1:
            return values
        self.names = self.names or receiver_names(values.labels, values.source)
        return values.along(0, order_of(values.labels, self.names, values.source, "receiver"))
