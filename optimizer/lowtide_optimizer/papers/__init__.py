"""For each model, its exact formulation, and the heuristics of the paper that it comes from.

A method is a generator function that takes an `Incumbent`, the record of the best solution and bound so far. It offers
solutions and bounds to that, and yields whenever there is something to report, since it may be killed at any moment
after. `solving/methods.py` loads methods by name: the `exact` method of the model `fair` is `fair.exact`.
"""
