"""Standard deployments, as seeded scenarios in physical units."""
