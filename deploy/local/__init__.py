"""Nodes as processes: the launcher, each host's supervisor, and the pipes between them."""
