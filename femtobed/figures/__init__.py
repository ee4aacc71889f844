"""The look of every plot, and a run's HTML report."""
