"""Benchmarks of the optimizer and the controller. `make bench` runs them."""
