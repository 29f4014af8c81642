"""What the network carries: counters, traffic matrices, estimates and forecasts."""
