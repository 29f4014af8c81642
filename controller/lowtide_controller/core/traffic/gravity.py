"""Estimate a traffic matrix from what each node sends and receives in all.

A controller that only observes installs no rules, so it has port counters but none for each pair of nodes. The
*gravity model* fills that gap: it takes the traffic between two nodes to be in proportion to what the first sends in
all, times what the second receives in all.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lowtide_optimizer.model.traffic import Pair

# Measured totals may fit no matrix exactly, so the fitting stops after a fixed number of rounds and not on convergence.
FITTING_ROUNDS = 50
TINY_MBPS = 1e-12  # stands in for a sum of 0, so that a silent node causes no division by zero


def gravity_matrix(totals: Mapping[str, tuple[float, float]]) -> dict[Pair, float]:
    """Return the estimated Mb/s of every pair, given the Mb/s that each node's hosts send and receive.

    No node sends to itself, so the plain products do not add up to the totals. Iterative proportional fitting corrects
    that, by scaling the columns to what is received and the rows to what is sent, in turn.
    """
    sent = np.array([sent_mbps for sent_mbps, _ in totals.values()], dtype=float)
    received = np.array([received_mbps for _, received_mbps in totals.values()], dtype=float)
    matrix = np.outer(sent, received)
    np.fill_diagonal(matrix, 0)
    for _ in range(FITTING_ROUNDS):
        column_factors = received / np.maximum(matrix.sum(axis=0), TINY_MBPS)
        matrix *= column_factors
        row_factors = sent / np.maximum(matrix.sum(axis=1), TINY_MBPS)
        matrix *= row_factors[:, np.newaxis]

    traffic = {}
    for source, row in zip(totals, matrix.tolist(), strict=True):
        for target, mbps in zip(totals, row, strict=True):
            if source != target:
                traffic[source, target] = mbps
    return traffic
