"""Lowtide's own local search. This folder prepares and paces it, and `kernels` is the compiled part."""
