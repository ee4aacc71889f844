"""A linear policy for the cells, and the trained one as a class for `--response`."""

import numpy as np
from numpy.typing import NDArray

import femtobed

WEIGHTS = np.loadtxt(femtobed.data_file("weights.txt"))


def act(weights: NDArray[np.float64], observations: NDArray[np.float32]) -> NDArray[np.float64]:
    """For one cell's observation on one channel, or for a row of each cell's."""
    snr, heard, leak, _, _, power = observations.T
    # These differ by about 0.1, or 10 dB, between cells.
    features = np.array([10 * (snr - 0.5), 10 * (heard - 0.2), 10 * (leak - 0.1), power])
    return np.tanh(weights[0] + weights[1:] @ features)[..., None]


@femtobed.as_response
def trained(observation: NDArray[np.float32]) -> NDArray[np.float64]:
    return act(WEIGHTS, observation)
