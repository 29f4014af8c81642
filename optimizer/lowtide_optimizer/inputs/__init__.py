"""Whatever a user names as a network or as traffic: a file, a public network, or generated data."""
