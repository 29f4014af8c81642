"""The kernels that route commodities, and that improve their routes by simulated annealing.

`path_annealing` is the main loop. Each of its moves unroutes some commodities (`ruin`), and routes them again on the
cheapest paths (`path_finding`, with the costs of `arc_costs` and the prices of `pricing`). `routes` keeps the loads in
step and can undo a move, and `elastic_rates` sets the rates for the model `elastic`.
"""
