"""The kernels (inner loops, compiled by Numba) that choose OSPF weights by simulated annealing, for the model `ospf`.

`weight_annealing` is the main loop. `weight_moves` changes the weights, with the help of `waking` and `random_arcs`,
and `ecmp` works out the loads that routers would then produce.
"""
