"""The kernels: the inner loops of the search, which Numba compiles to machine code.

Kernels see only arrays of numbers, and allocate nothing. Start with `tables`, which documents those arrays. Each
subfolder holds one search:

- `paths` anneals the routes, by ruin and recreate.
- `levels` chooses the links' levels (how much of each is awake) first, and then tries to route over them.
- `weights` anneals OSPF weights.

`dpra` is the inner loop of one paper's heuristic. The other modules serve all of these.

This file imports nothing, so that `cache` can be imported without loading Numba.
"""
