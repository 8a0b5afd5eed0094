"""The fourteen systems of Zhou et al. (2004, Figure 6), and random ones, against SciPy."""

import math

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution
from scipy.special import hyp2f1

from cdma_core.voice import two_cell
from cdma_core.voice.willingness import Uniform
from tests.benchmarks.timing import ratio, target, timed

D0 = 0.1


def cases():
    rng = np.random.default_rng(0)
    yield from (((0.6, 0.9), 15, db, 2) for db in range(20, 39, 3))
    yield from (((0.7, 1.2), 10, db, 4) for db in range(30, 49, 3))
    for _ in range(16):
        yield rng.uniform(0.1, 2, 2), rng.uniform(5, 20), rng.uniform(20, 40), rng.choice([2, 3])


def ours(loads, target_db, limit_db, exponent):
    system = two_cell.System(
        loads=loads,
        sinr_target=10 ** (target_db / 10),
        power_limit=10 ** (limit_db / 10),
        exponent=exponent,
    )
    return two_cell.optimum(system).total


def evolved(loads, target_db, limit_db, n):
    """Vectorised over the population, with closed-form integrals and the caps as bounds."""
    density, limit = np.array(loads)[:, None] / (1 - D0), 10 ** (limit_db / 10)
    c = density * 10 ** (target_db / 10)

    def primitive(r):
        return 2 * (r / 2) ** (n + 1) * hyp2f1(n, n + 1, n + 2, r / 2) / (n + 1)

    def overload(radii):
        r = radii.reshape(2, -1)
        base, leak = c * D0 * ((r / D0) ** (n + 1) - 1) / (n + 1), c * (primitive(r) - offset)
        return (base + leak * base[::-1]) / limit + leak.prod(axis=0)

    offset = primitive(D0)
    found = differential_evolution(
        lambda r: -(density * (r.reshape(2, -1) - D0)).sum(axis=0),
        [(D0, D0 + (1 - D0) / max(load, 1)) for load in loads],
        constraints=NonlinearConstraint(overload, -math.inf, 1),
        tol=1e-6,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=0,
    )
    return -found.fun


def run():
    systems = list(cases())
    seconds, totals = timed(lambda: np.array([ours(*case) for case in systems]))
    peer, rivals = timed(lambda: np.array([evolved(*case) for case in systems]), repeats=1)
    n, short = len(systems), 1 - rivals / totals
    missed = ratio("optimum, against differential_evolution", seconds / n, peer / n, 10)
    figures = f"it is over 1e-4 short in {np.sum(short > 1e-4)} of {n} systems"
    missed += target("never worse than it", short.min() > -1e-9, figures)
    varied = [
        two_cell.System(loads=[1.2, load], sinr_target=3.16, power_limit=200, law=Uniform(0, 20))
        for load in (0.2, 0.6, 1.2, 2)
    ]
    seconds, _ = timed(lambda: list(map(two_cell.optimum, varied)), repeats=1)
    print(f"         with a uniform law, as in Figure 7, an optimum takes {seconds / 4:.2f} s")
    return missed
