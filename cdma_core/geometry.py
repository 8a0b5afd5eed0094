"""Cell layouts, path gain, shadowing, and random drops of mobiles.

A point is a pair (x, y) on an array's last axis. Lengths may be in any one unit.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cdma_core.arrays import (
    Floats,
    Rule,
    Seed,
    assign,
    checked,
    count,
    generator,
    indices,
    number,
    require_shape,
)

_LINKS_PER_CHUNK = 2**16


@dataclass(frozen=True, kw_only=True)
class Propagation:
    """Path gain 10^(X/10) / distance^exponent, with X normal and independent on every link.

    `shadowing_db` is the standard deviation of X, not its variance.
    """

    exponent: float = 4.0
    shadowing_db: float = 0.0

    def __post_init__(self) -> None:
        assign(
            self,
            exponent=number("exponent", self.exponent, "positive"),
            shadowing_db=number("shadowing_db", self.shadowing_db, "non-negative"),
        )

    def gains(self, positions: ArrayLike, stations: ArrayLike, seed: Seed | None = None) -> Floats:
        """Gains `(..., stations)` to `positions` `(..., 2)`. Shadowing needs a `seed`."""
        mobile, station = _points("positions", positions), _points("stations", stations)
        x, y = station.reshape(-1, 2).T
        squared = (mobile[..., :1] - x) ** 2 + (mobile[..., 1:] - y) ** 2
        if not squared.all():
            raise ValueError("positions must not coincide with a station: the gain is infinite")
        log_gain = np.log(squared) * (-self.exponent / 2)
        if self.shadowing_db:
            if seed is None:
                raise TypeError("seed is needed, because shadowing is random")
            spread = self.shadowing_db * np.log(10) / 10
            log_gain += spread * generator(seed).standard_normal(squared.shape)
        return np.exp(log_gain)


@dataclass(frozen=True, kw_only=True)
class NineCells:
    """Three by three square cells with a station at each centre (Lee et al. 2002, Figure 1).

    Station 0 is the middle one, at the origin; 1 to 4 share an edge with it, 5 to 8 a corner.
    """

    side: float = 1000.0

    def __post_init__(self) -> None:
        assign(self, side=number("side", self.side, "positive"))

    @property
    def stations(self) -> Floats:
        """The stations' positions, of shape `(9, 2)`."""
        steps = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, 1), (-1, -1), (1, -1)]
        return self.side * np.array(steps, dtype=float)

    def scatter(self, drops: int, mobiles: int, seed: Seed) -> Floats:
        """Positions `(drops, mobiles, 2)`, independent and uniform in the middle cell."""
        shape = (count("drops", drops), count("mobiles", mobiles), 2)
        return generator(seed).uniform(-self.side / 2, self.side / 2, shape)


def environment(
    gains: ArrayLike, power: float, *, serving: ArrayLike = 0, noise: float = 0.0
) -> Floats:
    """The papers' A = (noise + power received from other stations) / (gain from one's own).

    `gains` has shape `(..., stations)` and every station sends `power`. `serving` is the index of
    each mobile's station. The result has shape `(...)` and the unit of `power`.
    """
    gain = _gains(gains, "non-negative")
    station = indices("serving", serving, gain.shape[-1])
    require_shape("serving", station, gain.shape[:-1])
    is_own = (station[..., None] == np.arange(gain.shape[-1])).astype(float)
    # Summed apart: total minus own would cancel for a mobile beside its station.
    own, others = (np.einsum("...s,...s->...", gain, part) for part in (is_own, 1 - is_own))
    if not own.all():
        raise ValueError("gains must be positive from each mobile's serving station")
    interference = number("power", power, "positive") * others
    return (number("noise", noise, "non-negative") + interference) / own


def environments(gains: ArrayLike, power: float, *, noise: float = 0.0) -> Floats:
    """The `environment` that each mobile would have with each station, in the shape of `gains`."""
    gain = _gains(gains, "positive")
    interference = number("power", power, "positive") * (gain @ (1 - np.eye(gain.shape[-1])))
    return (number("noise", noise, "non-negative") + interference) / gain


def draw_environments(
    layout: NineCells,
    propagation: Propagation,
    *,
    power: float,
    drops: int,
    mobiles: int,
    seed: Seed,
    noise: float = 0.0,
) -> Floats:
    """Environments `(drops, mobiles)` of mobiles scattered in, and served by, the middle cell.

    The first drops do not depend on how many are asked for, and only the result is held in memory.
    """
    result = np.empty((count("drops", drops), count("mobiles", mobiles)))
    places, shadows = map(np.random.default_rng, generator(seed).integers(2**63, size=(2, 2)))
    step = max(1, _LINKS_PER_CHUNK // (result.shape[1] * len(layout.stations)))
    for first in range(0, len(result), step):
        chunk = result[first : first + step]
        positions = layout.scatter(len(chunk), mobiles, places)
        gains = propagation.gains(positions, layout.stations, shadows)
        chunk[:] = environment(gains, power, noise=noise)
    return result


def _gains(gains: ArrayLike, rule: Rule) -> Floats:
    gain = checked("gains", gains, rule)
    if gain.ndim == 0:
        raise ValueError("gains must have a last axis, with one entry for each station")
    return gain


def _points(name: str, value: ArrayLike) -> Floats:
    points = checked(name, value)
    if points.shape[-1:] != (2,):
        raise ValueError(f"{name} must have shape (..., 2), not {points.shape}")
    return points
