"""What the network consists of: switches, cables and hosts."""
