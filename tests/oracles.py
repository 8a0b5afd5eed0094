"""Answers computed from the papers' formulas alone, with none of the package's code."""

from dataclasses import dataclass

import numpy as np

from cdma_core.packet.curves import Curve


def printed_sigmoid(sir, a, b):
    """Equation (9) of the 2002 paper, with the logistic function written through tanh."""
    at_zero = (1 + np.tanh(-a * b / 2)) / 2
    return ((1 + np.tanh(a * (sir - b) / 2)) / 2 - at_zero) / (1 - at_zero)


def grid_optimum(table):
    """The best total when mobile i gains `table[k, i]` from k equal steps of the budget."""
    steps = np.arange(len(table))
    rest = steps[:, None] - steps
    best = table[:, 0]
    for column in table.T[1:]:
        best = np.where(rest >= 0, best[rest] + column, -np.inf).max(axis=1)
    return best[-1]


@dataclass(frozen=True)
class Saturating(Curve):
    """A reader's curve, written naively: its slope underflows and its value cancels."""

    scale: object = 1.0
    per_mobile = ("scale",)

    def value(self, sir):
        return 1 - np.exp(-sir / self.scale)

    def slope(self, sir):
        return np.exp(-sir / self.scale) / self.scale


@dataclass(frozen=True)
class Formula(Curve):
    """A reader's curve from two functions."""

    function: object
    derivative: object

    def value(self, sir):
        return self.function(sir)

    def slope(self, sir):
        return self.derivative(sir)


def power_law(exponent):
    return Formula(lambda x: x**exponent, lambda x: exponent * x ** (exponent - 1.0))


def naive_sigmoid(a, b):
    def logistic(x):
        return 1 / (1 + np.exp(-a * (x - b)))

    scale = 1 + np.exp(-a * b)
    return Formula(
        lambda x: scale * (logistic(x) - logistic(0.0)),
        lambda x: scale * a * logistic(x) * (1 - logistic(x)),
    )
