"""Run a method (a solving algorithm) against a deadline, in this process or in another, and verify its plan."""
