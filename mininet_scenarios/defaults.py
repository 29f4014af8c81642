"""Defaults that the command line shows in its help. Importing this module loads no library."""

DAY_SECONDS = 72.0
DAY_SECONDS_A_CABLE = 1.0  # one Open vSwitch process runs every port, and slows with their number
SCENARIOS = {
    "multi-domain": "four domains with power caps, joined by border links",
    "bundled": "SNDlib's Polish backbone and its demands, with four cables to a link",
}
