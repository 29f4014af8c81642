"""What every solver works with: the `Problem` to solve, a `Solution` to it, and the `Incumbent` that keeps the best."""
