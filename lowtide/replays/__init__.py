"""Replay a trace through the controller's policy, and report what would have been saved."""
