"""Checks and timings on the reference cases. See docs/benchmark.md."""
