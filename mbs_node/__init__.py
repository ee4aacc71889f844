"""The leader: the macro base station, which sells the interference budget."""
