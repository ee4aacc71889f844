"""Uniform pricing as the concave programme that it is, handed to CVXPY."""

import cvxpy
import numpy as np
from numpy.typing import NDArray

from femtobed import Scenario


def powers(scenario: Scenario) -> NDArray[np.float64]:
    """Posed in units of the limit, since no solver copes with watts."""
    limit = scenario.interference_limit
    floor = scenario.gain_to_mbs * scenario.noise / scenario.gain_to_hbs / limit
    bought = cvxpy.Variable(len(scenario), nonneg=True)
    objective = cvxpy.Maximize(scenario.utility @ cvxpy.log(bought + floor))
    limits = [cvxpy.sum(bought) <= 1]
    if scenario.protected_gain is not None:
        exposure = scenario.protected_gain / scenario.gain_to_mbs
        limits.append(exposure @ bought <= scenario.protected_limit / limit)
    cvxpy.Problem(objective, limits).solve()
    return np.asarray(bought.value * limit / scenario.gain_to_mbs)
