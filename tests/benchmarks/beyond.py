"""The look ahead beside pricing, and the search over station powers beside SciPy's evolution."""

import warnings
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from cdma_core import WorkLimitWarning
from cdma_core.packet import joint_rate, multiclass, sum_rate
from cdma_core.voice import many_cells
from tests.benchmarks.joint_rate import RADIO
from tests.benchmarks.multiclass import cell, draw
from tests.benchmarks.networks import arguments, voice_system
from tests.benchmarks.timing import paired, target, timed

NETWORKS = 5


def look_ahead():
    environment, missed = draw(10_000), []
    settings = {f"2002, N = {n}": (multiclass, cell(environment, gain=n)) for n in (8, 32, 64)}
    for cap in 6250, 25_000:
        made = joint_rate.Cell(environment=environment, max_rate=cap, **RADIO)
        settings[f"2006, cap {cap}"] = joint_rate, made
    for name, (module, made) in settings.items():
        (base, _), (cost, _) = paired(
            partial(module.pricing, made), partial(module.lookahead, made)
        )
        figures = f"{cost / base:.1f} times ({cost * 100:.3g} µs a drop)"
        missed += target(f"lookahead in 10 times pricing's time, {name}", cost < 10 * base, figures)
    return missed


def evolved(module, problem):
    """Vectorised, over the stations' budgets, with the package's exact answer inside each cell."""

    def loss(budgets):
        total = module.at_powers(problem, budgets.T).total
        return -np.where(np.isfinite(total), total, 0)

    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-5, "rng": 0}
    bounds = [(0, limit) for limit in problem.power_limits]
    return -differential_evolution(loss, bounds, x0=problem.power_limits, **options).fun


def many(name, module, problems):
    with warnings.catch_warnings(action="ignore", category=WorkLimitWarning):
        ours, found = timed(lambda: list(map(module.optimum, problems)), repeats=1)
    peer, rivals = timed(lambda: np.array([evolved(module, one) for one in problems]), repeats=1)
    total, bound = np.array([(one.total, one.upper_bound) for one in found]).T
    print(
        f"         {name}: {ours / NETWORKS:.2g} s, gap at most {max(bound / total - 1):.2%}; "
        f"evolution {peer / NETWORKS:.2g} s, over 0.1% short in {np.sum(rivals < total / 1.001)} "
        f"of {NETWORKS}, and at most {max(rivals / total - 1):+.3%} ahead"
    )
    return target(f"{name}: the bound holds", (rivals <= bound).all(), f"{NETWORKS} networks")


def run():
    missed, seeds = look_ahead(), range(NETWORKS)
    for sites in 3, 7:
        networks = [sum_rate.Network(**arguments(20 * sites, seed, sites)) for seed in seeds]
        missed += many(f"sum rate, {sites} cells", sum_rate, networks)
        missed += many(
            f"voice, {sites} cells", many_cells, [voice_system(sites, 4, s) for s in seeds]
        )
    return missed
