"""Measurements of femtobed beside its peers. Run `python -m benchmarks`."""
