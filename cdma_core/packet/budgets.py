"""Rates and powers in cells that interfere (Boucherie et al. 2007, equations (2) and (3)).

A user with the load factor x needs the power x·S, where its *cost* S = noise + coupling·T is linear
in the stations' powers T. Rates here are in units of chip rate / target, so x = rate/(1 + θ·rate).
Everything is divided by the user's own gain, which keeps the numbers of like size.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cdma_core.arrays import Floats, Ints

SLACK = 1e-12  # a power that exceeds its limit by less than this share meets it, up to rounding


@dataclass(frozen=True, eq=False)
class Cells:
    """A checked network. `coupling` has shape `(users, stations)`, with θ for a user's own."""

    coupling: Floats
    noise: Floats
    serving: Ints
    limits: Floats
    orthogonality: float
    slowest: float
    fastest: float

    @cached_property
    def members(self) -> list[Ints]:
        """The users of each station."""
        return [np.flatnonzero(self.serving == k) for k in range(len(self.limits))]

    def load(self, rate: Any) -> Any:
        """The paper's V(r)."""
        return rate / (1 + self.orthogonality * rate)

    def rate(self, load: Any) -> Any:
        """The inverse of `load`, kept within the bounds."""
        load = np.clip(load, self.load(self.slowest), self.load(self.fastest))
        return np.clip(load / (1 - self.orthogonality * load), self.slowest, self.fastest)

    def cost(self, station_power: Floats) -> Floats:
        """S for each user, `(..., users)`."""
        return self.noise + station_power @ self.coupling.T

    def spent(self, power: Floats) -> Floats:
        """The sum of `power` over each station's users."""
        return np.bincount(self.serving, power, len(self.limits)).astype(float)

    def station_powers(self, load: Floats) -> Floats | None:
        """The solution of the paper's (2) and (3), or `None` if no powers suffice."""
        base, result = self.spent(load * self.noise), np.zeros(len(self.limits))
        on = np.flatnonzero(base > 0)
        leaks = np.array([load[self.members[k]] @ self.coupling[self.members[k]] for k in on])
        try:
            result[on] = np.linalg.solve(
                np.eye(len(on)) - leaks.reshape(len(on), len(base))[:, on], base[on]
            )
        except np.linalg.LinAlgError:
            return None
        # Beyond capacity the solution turns negative, which a test against the limits would pass.
        return result if (result[on] > 0).all() else None

    def greedy(self, station: int, own: Floats, others: Floats) -> tuple[Floats, Floats]:
        """One cell's best rates `(rows, its users)` with the budgets `own`, and their sum.

        `others` `(rows, stations)` gives the interference. The sum is −inf where even the lowest
        rates cost too much.
        """
        users = self.members[station]
        power = others.copy()
        power[:, station] = own
        cost = self.noise[users] + power @ self.coupling[users].T
        low, high = self.load(self.slowest), self.load(self.fastest)
        spare = own - low * cost.sum(axis=1)
        order = np.argsort(cost, axis=1, kind="stable")
        cost = np.take_along_axis(cost, order, axis=1)
        cheaper = np.cumsum(np.pad(cost, ((0, 0), (1, 0)))[:, :-1], axis=1)
        rate = np.empty(cost.shape)
        raised = self.rate(low + (spare[:, None] - (high - low) * cheaper) / cost)
        np.put_along_axis(rate, order, raised, axis=1)
        return rate, np.where(spare >= -SLACK * own, raised.sum(axis=1), -np.inf)

    def at_powers(self, station_power: Floats) -> tuple[Floats, Floats]:
        """Every cell's `greedy` at the budgets `(rows, stations)`: rates, and each cell's sum."""
        rate, totals = (
            np.empty((len(station_power), len(self.noise))),
            np.empty(station_power.shape),
        )
        for k, users in enumerate(self.members):
            rate[:, users], totals[:, k] = self.greedy(k, station_power[:, k], station_power)
        return rate, totals
