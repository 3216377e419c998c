"""What the tests and benchmarks share: independent answers, inputs, and launchers."""
