"""The kernels (inner loops, compiled by Numba) that route commodities, and improve the routes by annealing.

A *commodity* is a demand, or a piece of one, that takes a single path.

`path_annealing` is the main loop. Each of its moves unroutes some commodities (`ruin`), and routes them again on the
cheapest paths (`path_finding`, with the costs of `arc_costs` and the prices of `pricing`). `routes` keeps the loads in
step and can undo a move, and `elastic_rates` sets the rates for the model `elastic`.
"""
