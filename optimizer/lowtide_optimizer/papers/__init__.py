"""For each model, its exact formulation, and the heuristics of the paper that it comes from.

A method is a generator function that takes an `Incumbent`, the record of the best solution so far and of the best lower
bound on the objective. It offers solutions and bounds to the incumbent, and yields whenever it has a better solution or
bound to report, since it may be killed at any moment after. `solving/methods.py` loads methods by name: the `exact`
method of the model `fair` is `fair.exact`.
"""
