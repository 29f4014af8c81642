"""Readers of the networks and traffic that other programs write."""
