"""Benchmarks of the optimizer. `make bench` runs them."""
