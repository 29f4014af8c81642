"""The values that everything shares: the network, its traffic, a plan, and their loads and watts."""
