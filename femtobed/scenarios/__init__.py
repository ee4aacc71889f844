"""Scenarios: what they hold, the files they come from, and standard layouts."""
