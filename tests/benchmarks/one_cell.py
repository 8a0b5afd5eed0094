"""The second scenario of Liu et al. (2004) at a load of 3, against HiGHS on the whole problem."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from cdma_core.voice import finite, large_system
from cdma_core.voice.willingness import TruncatedGaussian, Uniform
from tests.benchmarks.timing import ratio, target, timed

LAW, LIMIT, TRANSFER = Uniform(5, 25), 10**-0.8, 10


def draw(users, seed):
    rng = np.random.default_rng(seed)
    return finite.Cell(
        utility=LAW.sample(users, rng),
        power=rng.random(users) ** 2,
        codes=users // 3,
        transfer_price=TRANSFER,
        power_limit=users // 3 * LIMIT,
    )


def plain_program(cell, gap=0):
    limits = [np.ones(len(cell.power)), cell.power], -np.inf, [cell.codes, cell.power_limit]
    return -milp(
        TRANSFER * cell.power - cell.utility,
        constraints=LinearConstraint(*limits),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": gap},
    ).fun


def run():
    cells = [draw(3000, seed) for seed in range(5)]
    ours, totals = timed(lambda: [finite.maximize_utility(cell).total for cell in cells])
    peer, plain = timed(lambda: [plain_program(cell) for cell in cells], repeats=1)
    np.testing.assert_allclose(totals, plain, rtol=1e-9)
    missed = ratio("FU1 at 3,000 users, against a plain MILP", ours / 5, peer / 5, 10)
    peer, rough = timed(lambda: [plain_program(cell, gap=1e-4) for cell in cells], repeats=1)
    short = np.sum(np.array(rough) < np.array(totals) * (1 - 1e-9))
    print(f"         at its default gap HiGHS takes {peer / 5:.2g} s, and is short in {short} of 5")

    seconds, _ = timed(partial(finite.maximize_revenue, draw(1000, 0)))
    missed += target("FR1 at 1,000 users in 0.5 s", seconds < 0.5, f"{seconds:.3f} s")

    loads = np.linspace(0, 5, 200)
    sweep = large_system.Cell(law=LAW, load=loads, power_limit=LIMIT, transfer_price=TRANSFER)
    for name, solve in (
        ("LU1", large_system.maximize_utility),
        ("LR1", large_system.maximize_revenue),
    ):
        for law in LAW, TruncatedGaussian(15, 10):
            seconds, _ = timed(partial(solve, replace(sweep, law=law)))
            title = f"200 loads of {name}, {type(law).__name__}, in 3 s"
            missed += target(title, seconds < 3, f"{seconds:.3f} s")
    return missed
