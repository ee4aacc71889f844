"""What the public functions do: solve, run and generate, and their options."""
