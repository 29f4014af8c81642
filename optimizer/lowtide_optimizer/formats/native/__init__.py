"""Lowtide's own files: the network, the plan and the traffic."""
