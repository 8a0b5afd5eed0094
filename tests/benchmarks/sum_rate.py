"""Realistic WCDMA drops in two cells, against the global solver SCIP and multistart SLSQP."""

import numpy as np
import pyscipopt

from cdma_core.packet import sum_rate
from tests.benchmarks.networks import arguments
from tests.benchmarks.timing import ratio, target, timed


def ours(given):
    return sum_rate.optimum(sum_rate.Network(**given)).total


def scip(given, seconds=60):
    """Loads and powers scaled to [0, 1], and one bilinear constraint for each cell."""
    network = sum_rate.Network(**given)
    cells, model = network._cells, pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/gap": 1e-6, "limits/time": seconds, "numerics/feastol": 1e-8})
    low, high, theta = cells.load(cells.slowest), cells.load(cells.fastest), cells.orthogonality
    power = [model.addVar(lb=0, ub=1) for _ in range(2)]
    load = [model.addVar(lb=low / high, ub=1) for _ in cells.noise]
    rate = [model.addVar(lb=0, ub=1) for _ in cells.noise]
    for x, r in zip(load, rate, strict=True):
        model.addCons(r * cells.fastest / high <= x / (1 - theta * high * x))
    for k, users in enumerate(cells.members):
        terms = np.column_stack([cells.noise / 20, cells.coupling]) * high
        sums = [model.addVar(lb=0, ub=None) for _ in range(3)]
        for total, column in zip(sums, terms.T, strict=True):
            model.addCons(total == pyscipopt.quicksum(column[i] * load[i] for i in users))
        model.addCons(sums[0] + sums[1] * power[0] + sums[2] * power[1] <= power[k])
    model.setObjective(pyscipopt.quicksum(rate), "maximize")
    model.optimize()
    return model.getObjVal() * network.max_rate, model.getStatus() != "timelimit"


def multistart(given, starts=20):
    network, rng = sum_rate.Network(**given), np.random.default_rng(0)
    points = rng.uniform(network.min_rate, network.max_rate, (starts, len(network.noise)))
    return max(sum_rate.climb(network, start).total for start in points)


def run():
    cases = [arguments(100, seed) for seed in range(4)]
    seconds, totals = timed(lambda: np.array(list(map(ours, cases))), repeats=9)
    peer, rivals = timed(lambda: list(map(scip, cases)), repeats=1)
    values, proved = zip(*rivals, strict=True)
    missed = ratio("100 users, against SCIP", seconds / 4, peer / 4, 1000)
    gap = abs(values / totals - 1).max()
    missed += target("the same value", gap < 1e-5, f"to {gap:.0e}; SCIP proved {sum(proved)} of 4")

    peer, values = timed(lambda: np.array(list(map(multistart, cases))), repeats=1)
    missed += ratio("100 users, against 20-start SLSQP", seconds / 4, peer / 4, 1)
    print(f"         SLSQP is over 1e-5 short in {np.sum(values < totals * (1 - 1e-5))} of 4")
    return missed
