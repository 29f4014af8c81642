"""Run a method against a deadline, in this process or in a worker, and verify its plan."""
