"""Many runs with one question: the overhead, the paper's figures, a sweep, a comparison."""
