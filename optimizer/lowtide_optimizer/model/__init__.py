"""The data that every part of Lowtide shares: the network, its traffic, a plan, and their loads and watts."""
