"""Carrying messages: byte counts, delay and loss, security, and the two drivers."""
