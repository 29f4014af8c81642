"""For each model, its exact formulation and the heuristics of the paper that it comes from."""
