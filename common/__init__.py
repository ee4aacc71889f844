"""Code that every node shares. It has sub-packages only."""
