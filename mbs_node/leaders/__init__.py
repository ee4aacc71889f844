"""What the MBS asks of its cells in one fading block. `mbs_node/parts.py` chooses the leader."""
