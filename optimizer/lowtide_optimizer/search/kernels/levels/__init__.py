"""The kernels of the level search, which chooses the links' levels first and only then tries to route over them.

`level_search` is the main loop. It keeps its candidate levels within a budget of watts (`power_budget`), and repairs
the constraints that it has learnt so far (`level_constraints`). Levels that satisfy them all are routed
(`negotiated_routing`). When that fails, `cut_learning` adds a constraint that says why, with the help of `cuts`.

A link's *level* is a setting with a capacity and a wattage. A *kernel* is an inner loop that Numba compiles.
"""
