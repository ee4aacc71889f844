"""What the three state machines have in common. Nothing here has a socket or a clock."""
