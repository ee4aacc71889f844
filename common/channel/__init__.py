"""The gains between everyone, and how they fade. The oracle, layouts and sweeps share this."""
