"""Lowtide's own local search, which is behind the methods `search` and `auto`. docs/search.md gives an overview.

`PathSearch` chooses routes and `WeightSearch` chooses OSPF weights. This folder packs a problem into arrays for them,
schedules their work, and reads their solutions back. Their inner loops, which Numba compiles, are in `kernels`.
"""
