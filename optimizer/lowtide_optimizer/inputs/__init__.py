"""Load the network or traffic that a user names: from a file, from a public collection, or by generating it."""
