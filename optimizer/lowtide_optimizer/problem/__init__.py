"""The types that all solvers share: the `Problem`, a `Solution`, and the `Incumbent` (the best solution so far)."""
