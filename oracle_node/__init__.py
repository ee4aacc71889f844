"""The radio: the channel oracle, which plays the air between the other nodes."""
