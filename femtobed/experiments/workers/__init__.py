"""Where a sweep's trials run: on local cores, or on a Dask cluster.

Either way `results(task, ...)` gives `task(item)` for each item, as they finish. The task holds
the scenario, which may be large, so it is sent only once. `classes` are those in it that the user
passed as classes.
"""
