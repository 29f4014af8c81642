"""Processes, logs and terminal output, as the optimizer, the controller and the lab all use them."""
