"""Time and memory at a paper's size, and at ten and a hundred times that."""

import tracemalloc
import warnings
from functools import partial

import numpy as np

from cdma_core import WorkLimitWarning
from cdma_core.packet import joint_rate, multiclass, sum_rate
from cdma_core.voice import finite, many_cells
from tests.benchmarks import one_cell
from tests.benchmarks.joint_rate import RADIO
from tests.benchmarks.multiclass import cell, draw
from tests.benchmarks.networks import arguments, voice_system
from tests.benchmarks.timing import target, timed


def more_drops(scale):
    return cell(draw(10_000 * scale))


def more_mobiles(scale):
    """The processing gain grows too, so that the same share of the mobiles is served."""
    return cell(draw(1000, 10 * scale), gain=64 * scale)


def more_rates(scale):
    return joint_rate.Cell(environment=draw(1000, 10 * scale), max_rate=6250 / scale, **RADIO)


def voice_users(first):
    return lambda scale: one_cell.draw(first * scale, 0)


def network(users, sites):
    return lambda scale: sum_rate.Network(**arguments(users * scale, 0, sites))


CASES = {
    "multiclass.pricing, 10^4 drops": (multiclass.pricing, more_drops),
    "multiclass.optimum, 10^4 drops": (multiclass.optimum, more_drops),
    "multiclass.pricing, 10 mobiles": (multiclass.pricing, more_mobiles),
    "multiclass.lookahead, 10 mobiles": (multiclass.lookahead, more_mobiles),
    "multiclass.optimum, 10 mobiles": (multiclass.optimum, more_mobiles),
    "joint_rate.pricing, 10 mobiles": (joint_rate.pricing, more_rates),
    "joint_rate.optimum, 10 mobiles": (joint_rate.optimum, more_rates),
    "finite.maximize_utility, 300 users": (finite.maximize_utility, voice_users(300)),
    "finite.maximize_revenue, 60 users": (finite.maximize_revenue, voice_users(60)),
    "sum_rate.optimum, 1,000 users in 2 cells": (sum_rate.optimum, network(1000, 2)),
    "sum_rate.optimum, 60 users in 3 cells": (sum_rate.optimum, network(60, 3)),
    "many_cells.optimum, 72 places in 3 cells": (
        many_cells.optimum,
        lambda scale: voice_system(3, round(2 * scale**0.5), 0),
    ),
}


def measure(solve, problem, repeats):
    """Seconds, peak megabytes in NumPy and Python, and whether every answer was certified."""
    seconds, result = timed(partial(solve, problem), repeats)
    tracemalloc.start()
    solve(problem)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak, np.all(getattr(result, "certified", True))


def run():
    missed = []
    for name, (solve, make) in CASES.items():
        with warnings.catch_warnings(action="ignore", category=WorkLimitWarning):
            sizes = [measure(solve, make(k), 1 if k > 10 else 3) for k in (1, 10, 100)]
        figures = "; ".join(
            f"{seconds:.2g} s, {peak:.3g} MB{'' if certified else ', not certified'}"
            for seconds, peak, certified in sizes
        )
        missed += target(f"{name}, in 1 GB", sizes[-1][1] < 1000, figures)
        if "2 cells" in name:
            growth = sizes[2][0] / sizes[1][0]
            missed += target(
                "ten times the users in 20 times the time", growth < 20, f"{growth:.1f}"
            )
    return missed
