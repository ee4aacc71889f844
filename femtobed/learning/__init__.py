"""Environments for reinforcement learning, on the same nodes as a run. See docs/learning.md."""

try:
    import gymnasium

    from femtobed.learning.cells import CellsEnv
    from femtobed.learning.episode import Outcome
    from femtobed.learning.leader import LeaderEnv
except ModuleNotFoundError as error:
    if error.name not in ("greenlet", "gymnasium", "pettingzoo"):
        raise
    raise ModuleNotFoundError(
        f"femtobed.learning needs {error.name}. In femtobed's folder, run: "
        "pip install '.[learning]'",
        name=error.name,
    ) from None

__all__ = ["CellsEnv", "LeaderEnv", "Outcome"]

gymnasium.register("femtobed/Leader-v0", "femtobed.learning:LeaderEnv")
