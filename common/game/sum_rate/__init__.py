"""The weighted sum rate within every limit and peak: the field's rules for it, and its optimum."""
