"""Two stations 2 apart on a line, each with its users between d0 and 1 (Zhou et al. 2004).

While the other station sends the power T per code, a call at the distance r needs
γ0·(ν + T·G(2 − r))/G(r), the paper's (17). Its integral from d0 is γ0·(ν·a(r) + T·b(r)).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from cdma_core.arrays import Floats, Ints, floats
from cdma_core.quadrature import gauss_nodes
from cdma_core.roots import falling_root
from cdma_core.voice.market import Market
from cdma_core.voice.population import Population
from cdma_core.voice.willingness import Law

_KNOTS = 2048  # on each half of the line; the integrals are then good to about 1e-11


class Line:
    """A path gain G on [d0, 2 − d0], with its integrals a and b in a table."""

    def __init__(self, gain: Callable[[Floats], Any], d0: float) -> None:
        self.gain, self.d0 = gain, d0
        half = np.geomspace(d0, 1, _KNOTS)
        knots = np.concatenate([half, 2 - half[-2::-1]])
        with np.errstate(all="ignore"):
            try:
                values = floats("path_gain", gain(knots))
            except (TypeError, ValueError) as error:
                raise TypeError(f"path_gain must work on an array of distances: {error}") from error
            usable = values.shape == knots.shape and np.isfinite(values[0] / values[-1])
        if not (usable and (values > 0).all() and (np.diff(values) < 0).all()):
            raise ValueError(
                "path_gain (or exponent) must give one positive, finite gain for each distance in "
                "an array, and fall strictly from d0 to 2 − d0"
            )
        points, weights = gauss_nodes(knots)
        pieces = (self.slopes(points) * weights).reshape(2, len(knots) - 1, -1).sum(axis=2)
        totals = np.pad(pieces.cumsum(axis=1), ((0, 0), (1, 0)))
        self.knots, self.table = half, np.array([totals, self.slopes(knots)])[..., :_KNOTS]
        self.integrals = CubicHermiteSpline(knots, totals, self.slopes(knots), axis=1)

    def slopes(self, r: Floats) -> Floats:
        """a′ = 1/G(r) and b′ = G(2 − r)/G(r), along a new first axis."""
        loss = 1 / self.gain(r)
        return np.array([loss, loss * self.gain(2 - r)])


@lru_cache(maxsize=16)
def power_law(exponent: float, d0: float) -> Line:
    """G(r) = (d0/r)^exponent."""
    return Line(lambda r: (d0 / r) ** exponent, d0)


@dataclass(frozen=True, eq=False)
class Pair:
    """A checked system. `other` is always the power per code that the other station sends."""

    line: Line
    law: Law
    loads: Floats
    target: float
    noise: float
    limit: float

    @cached_property
    def density(self) -> Floats:
        """Users per code and per unit of distance, in each cell."""
        return self.loads / (1 - self.line.d0)

    @cached_property
    def caps(self) -> Floats:
        """The radii at which the users or the codes run out."""
        return self.line.d0 + (1 - self.line.d0) / np.maximum(self.loads, 1)

    def need(self, r: Any, other: Any) -> Floats:
        """The power for one call at r."""
        return self._mix(self.line.slopes(r), other)

    def need_slope(self, r: Any, other: Any) -> Floats:
        return self._mix(self.line.integrals(r, 2), other)

    def bill(self, r: Any, other: Any) -> Floats:
        """The power for all calls out to r, per unit of `density`: the paper's (15)."""
        return self._mix(self.line.integrals(r), other)

    def leak(self, r: Any) -> Floats:
        """γ0·b(r): what `bill` gains per unit of the other station's power."""
        return self.target * self.line.integrals(r)[1]

    def radius(self, bill: Floats, other: Floats, cap: Floats) -> Floats:
        """The inverse of `bill`, but at most `cap` (1-D arrays)."""
        d0 = self.line.d0
        result = np.where(bill > 0, cap, d0)
        short = np.flatnonzero((bill > 0) & (bill < self.bill(cap, other)))
        bill, other, cap = bill[short], other[short], cap[short]

        def unspent(log_width: Floats, k: Ints) -> tuple[Floats, Floats]:
            width = np.exp(log_width)
            spent = self.bill(d0 + width, other[k])
            return np.log(bill[k] / spent), -width * self.need(d0 + width, other[k]) / spent

        # The need rises with distance, which brackets the width from both sides.
        low = np.log(bill / self.need(cap, other))
        high = np.log(np.minimum(bill / self.need(np.array([d0]), other), cap - d0))
        result[short] = d0 + np.exp(falling_root(unspent, low, high, high))
        return result

    def invert(self, wanted: float, other: float, order: int) -> float:
        """The one radius, up to 1, at which `bill` (order 0) or `need` (order 1) equals `wanted`.

        The table and one Newton step are several times quicker than a root finder on one number.
        """
        line = self.line
        r = np.interp(wanted, self._mix(line.table[order], other), line.knots)
        value, slope = (self._mix(line.integrals(r, k), other) for k in (order, order + 1))
        with np.errstate(over="ignore"):
            return min(max(float(r + (wanted - value) / slope), line.d0), 1.0)

    def market(self, cell: Ints, other: Floats) -> Market:
        """One row for each cell index and interference."""
        return Market(self.law, Segment(self, other[:, None]), self.loads[cell])

    def _mix(self, parts: Floats, other: Any) -> Floats:
        return self.target * (self.noise * parts[0] + other * parts[1])


@dataclass(frozen=True, eq=False)
class Segment(Population):
    """One cell's users, whose coordinate is their distance. `other` has the shape `(rows, 1)`."""

    pair: Pair
    other: Floats

    @property
    def edges(self) -> Floats:
        d0 = self.pair.line.d0
        return np.array([d0, (d0 + 1) / 2, 1])

    def power(self, x: Floats) -> Floats:
        return self.pair.need(x, self.other)

    def density(self, x: Floats) -> Floats:
        return np.full(x.shape, 1 / (1 - self.pair.line.d0))

    def locate(self, power: Floats) -> Floats:
        d0 = self.pair.line.d0
        nearest, farthest = self.pair.need(np.array([d0, 1]), self.other).T[:, :, None]
        result = np.where(power >= farthest, 1.0, d0)
        inside = np.nonzero((power > nearest) & (power < farthest))
        wanted, other = power[inside], self.other[inside[0], 0]
        if not wanted.size:
            return result

        def affordable(r: Floats, k: Ints) -> tuple[Floats, Floats]:
            need = self.pair.need(r, other[k])
            return np.log(wanted[k] / need), -self.pair.need_slope(r, other[k]) / need

        # Exact for a power law with no interference.
        low, high = nearest[inside[0], 0], farthest[inside[0], 0]
        guess = d0 ** (np.log(high / wanted) / np.log(high / low))
        result[inside] = falling_root(affordable, 0 * guess + d0, 0 * guess + 1, guess)
        return result

    def __getitem__(self, rows: Ints) -> "Segment":
        return Segment(self.pair, self.other[rows])
