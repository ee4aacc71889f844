"""What a result cannot know of a user's own follower, whose aim it is not told."""

from typing import Any

from femtobed.caveat import Caveat
from femtobed.results.types import Result

_OF_THE_PAPERS_FOLLOWER = ("utilities", "residual", "spectral_radius", "revenue_bounds")


def response_warning(result: Result) -> Caveat:
    """Names those of a result's fields that take every cell for the paper's follower."""
    keys = [key for key in _OF_THE_PAPERS_FOLLOWER if getattr(result, key) is not None]
    keys += ["admission_thresholds"] * (not result.limits)
    return Caveat(
        "own_response",
        "The cells follow your own --response. In the JSON, the CSVs and Python, these are still "
        f"worked out for the paper's follower: {', '.join(keys)}.",
    )


def not_shown(own_response: bool) -> dict[str, Any]:
    """None for each field that the terminal and the report leave out."""
    return dict.fromkeys(_OF_THE_PAPERS_FOLLOWER if own_response else ())
