"""Nodes as processes, on this machine or over SSH alike.

    launcher -> cluster -> connections -> line == control messages ==> uplink -> supervisor -> nodes

The first four run in the caller's process. Each host runs one supervisor.
"""
