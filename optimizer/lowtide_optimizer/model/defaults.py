"""The default values of the optimizer's options, and the watts to assume for networks that give none.

The command line shows these in its help. Importing this module loads no third-party library, so `--help` stays fast.
"""

from __future__ import annotations

from typing import NamedTuple

# Solving. Each is the default of the field of `Settings` with a similar name.
MODEL = "minpower"
METHOD = "auto"
TIME_LIMIT_SECONDS = 5.0
MAX_UTILIZATION = 1.0
POWER_WEIGHT = 0.001  # the elastic model's weight on watts; the value in Karbowski and Jaskóła's paper

# Reading files.
CABLE_MBPS = 1000.0  # the speed of a cable, where the network gives none
DATE_ORDERS = ("day-first", "month-first")  # the choices of `--dates`, for a date such as 03/04/2024

# The optimizer service (`lowtide serve`).
SERVICE_ADDRESS = "127.0.0.1:8750"
SERVICE_WORKERS = 2  # the number of solver processes
SERVICE_QUEUE = 8  # the number of requests that may wait for a free worker


class PowerPreset(NamedTuple):
    """One router and port type, as measured by ETH Zürich's Networked Systems Group (nsg-ethz/NetPowerBench)."""

    hardware: str
    chassis_watts: float
    port_saved_watts: float  # saved by turning one port off
    port_fixed_watts: float  # still drawn by one port while it is off


# The choices of `--power`, and its default.
POWER_PRESETS = {
    "cisco-ncs-55a1": PowerPreset("Cisco NCS-55A1-24H, 100G copper", 320, 0.51, 0.02),
    "cisco-8201": PowerPreset("Cisco 8201-32FH, 100G copper", 254, 1.14, 0.35),
    "cisco-nexus-9336": PowerPreset("Cisco Nexus 9336-FX2, 100G LR optics", 285, 1.84, 2.79),
    "arista-7280": PowerPreset("Arista 7280CR3K-32D4, 400G FR4 optics", 267, 1.75, 5.43),
}
POWER = "cisco-8201"
