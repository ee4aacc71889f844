"""Nodes as processes, on this machine or over SSH alike.

    launcher -> cluster -> connections == control messages ==> supervisor -> its nodes

The first three run in the caller's process. Each host runs one supervisor.
"""
