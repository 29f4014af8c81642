"""Estimate a traffic matrix from what each node sends and receives in all."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lowtide_optimizer.model.traffic import Pair

ROUNDS = 50


def gravity(totals: Mapping[str, tuple[float, float]]) -> dict[Pair, float]:
    """Pairs get the product of their totals, scaled in turn to fit what is received and what is sent."""
    sent, received = np.array(list(totals.values()), dtype=float).reshape(-1, 2).T
    matrix = np.outer(sent, received)
    np.fill_diagonal(matrix, 0)
    for _ in range(ROUNDS):
        matrix *= received / np.maximum(matrix.sum(axis=0), 1e-12)
        matrix *= (sent / np.maximum(matrix.sum(axis=1), 1e-12))[:, None]
    rows = zip(totals, matrix.tolist(), strict=True)
    return {(s, t): mbps for s, row in rows for t, mbps in zip(totals, row, strict=True) if s != t}
