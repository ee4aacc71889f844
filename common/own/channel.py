"""Gains that change as time passes, for researchers who have their own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from common.channel.fading import ChannelGains
from common.game.network import Array
from common.protocol.plugins import load_class

_SMALLEST, _LARGEST = 1e-59, 1e59


class Channel:
    """A source of the gains behind the oracle. Subclass it for a ray tracer or a recorded trace.

    Args:
        cells: The names of the cells, in the scenario's order.

    Examples:
        >>> import femtobed
        >>> class Approaching(femtobed.Channel):
        ...     def gains(self, seconds):
        ...         return {"gain_to_mbs": [0.01 * (1 + seconds), 0.1, 1]}
        >>> result = femtobed.run(duration=1, channel=Approaching, in_process=True)
        >>> round(result.interference, 1)
        5.0
    """

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = tuple(cells)
        """The names of the cells, in the scenario's order."""

    def gains(self, seconds: float) -> Mapping[str, ArrayLike]:
        """Give the gains of one fading block. It is called once for each, in order.

        Args:
            seconds: When the block starts, counted from the first price.

        Returns:
            Any of `gain_to_mbs`, `gain_to_hbs` and `protected_gain`, linear and in the shapes of
            the scenario's attributes. One that is left out stays as the scenario has it.
        """
        raise NotImplementedError


class OwnChannel:
    """A user's class, with its answers checked and in the oracle's form."""

    def __init__(self, reference: str, names: Sequence[str], mean: ChannelGains) -> None:
        self._own, self._mean = load_class(reference, "gains")(tuple(names)), mean
        links = mean.direct_gain if mean.cross_gain is None else mean.cross_gain
        self._shapes = {"gain_to_mbs": mean.gain_to_mbs.shape, "gain_to_hbs": links.shape}
        if mean.protected_gain is not None:
            self._shapes["protected_gain"] = mean.protected_gain.shape

    def at(self, seconds: float) -> ChannelGains:
        given = {key: self._checked(key, value) for key, value in self._own.gains(seconds).items()}
        if (links := given.pop("gain_to_hbs", None)) is not None:
            given["direct_gain"] = links
            if self._mean.cross_gain is not None:
                given["direct_gain"] = np.diagonal(links, axis1=-2, axis2=-1).copy()
                given["cross_gain"] = links * (1 - np.eye(links.shape[-1]))
        gains = replace(self._mean, **given)
        if min(gains.gain_to_mbs.min(), gains.direct_gain.min()) < _SMALLEST:
            raise self._error(f"at {seconds:g} s a gain to the MBS or to a cell's own HBS of 0")
        return gains

    def _checked(self, key: str, value: ArrayLike) -> Array:
        if key not in self._shapes:
            raise self._error(f"{key!r}, and this scenario has {', '.join(self._shapes)}")
        gains, shape = np.array(value, float), self._shapes[key]
        # The scenario or the network may have an axis of one channel that the other has not.
        if gains.shape not in (shape, (1, *shape)) and (1, *gains.shape) != shape:
            raise self._error(f"{key} in the shape {gains.shape}, and not {shape}")
        if not ((gains >= 0) & (gains < _LARGEST)).all():
            raise self._error(f"a {key} that is negative, NaN or infinite. Gains are not in dB")
        return gains.reshape(shape)

    def _error(self, what: str) -> ValueError:
        return ValueError(f"{type(self._own).__name__}.gains gave {what}. See docs/tracking.md.")
