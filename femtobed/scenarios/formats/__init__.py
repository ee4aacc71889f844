"""One reader for each kind of file. None of them knows the keys of a scenario."""
