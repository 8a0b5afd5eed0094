"""The enumeration of Boucherie et al. (2007, Section 4), repaired, and written to be read."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from cdma_core.packet.budgets import Cells
from cdma_core.packet.pieces import Edge, Piece


def subproblems(cells: Cells) -> Iterator[Piece]:
    """Every subproblem (13) that has a feasible point, with each station in turn at its limit."""
    for full in 0, 1:
        edge = Edge(cells, full)
        if not edge.open:
            continue
        if edge.low == edge.high:
            yield edge.piece_at(edge.low)
            continue
        # The paper's set L, with the two ends that it leaves out.
        lines = combinations(zip(edge.intercept.tolist(), edge.slope.tolist(), strict=True), 2)
        meetings = {(a - c) / (d - b) for (a, b), (c, d) in lines if b != d}
        cuts = sorted({edge.low, edge.high} | {y for y in meetings if edge.low < y < edge.high})
        for low, high in pairwise(cuts):
            order = np.argsort(edge.intercept + edge.slope * (low + high) / 2, kind="stable")
            ranks = np.flatnonzero((edge.steps[:-1] <= high) & (edge.steps[1:] >= low))
            for rank in ranks:  # the free cell's marginal user
                for k, marginal in enumerate(order):  # the full cell's
                    piece = edge.piece(order[:k], int(marginal), int(rank))
                    piece = replace(piece, low=max(piece.low, low), high=min(piece.high, high))
                    if piece.low <= piece.high:
                        yield piece
