"""Every method of the chapter "One network, every method", timed on that chapter's network.

Each time covers both cells of a drop, and includes building and checking the problem.
"""

from functools import partial

import numpy as np

from cdma_core import geometry, units
from cdma_core.lab import montecarlo
from cdma_core.packet import assignment, joint_rate, multiclass, sum_rate
from cdma_core.packet.curves import Sigmoid
from cdma_core.voice import finite, many_cells
from tests.benchmarks.timing import target, timed

DROPS, ALONE, USERS, BUSY_SHARE, SEED = 100, 20, 30, 0.75, 5
LIMIT, THETA, CHIP_RATE, NOISE = 20.0, 0.3, 3.84e6, units.from_db(-129)
MAX_RATE, CALL_RATE, MIN_RATE = 384e3, 192e3, 14e3
RADIO = {"curve": Sigmoid(3, 3.5), "power_limit": LIMIT, "orthogonality": THETA}
VARIABLE = RADIO | {"max_rate": MAX_RATE, "chip_rate": CHIP_RATE}
TARGET = float(joint_rate.Cell(environment=[1], **VARIABLE).efficient_sir)
LOAD = TARGET * CALL_RATE / (CHIP_RATE + THETA * TARGET * CALL_RATE)


def draw():
    rng, sites = montecarlo.stream(SEED, "network"), geometry.Sites(sites=2)
    kept = 2 * np.arange(USERS) + (np.arange(USERS) >= BUSY_SHARE * USERS)
    return np.array([sites.drop(2 * USERS, rng)[kept] for _ in range(DROPS)])


def cells(gains):
    """The environments of every cell that has users."""
    environment, home = geometry.environments(gains, LIMIT, noise=NOISE), gains.argmax(axis=2)
    return [a[h == k, k] for a, h in zip(environment, home, strict=True) for k in np.unique(h)]


def batches(gains):
    found = cells(gains)
    return [np.array([a for a in found if len(a) == size]) for size in set(map(len, found))]


def calls(solve, gains):
    for environment in cells(gains):
        need = (THETA * LIMIT + environment) * LOAD
        if solve is finite.line_search:  # the codes that fit, as the chapter tells it
            limits = {"codes": int(np.sum(np.sort(need).cumsum() <= LIMIT))}
            limits["transfer_price"] = 1 / LIMIT
        else:
            limits = {"codes": len(need), "power_limit": LIMIT}
        solve(finite.Cell(utility=np.ones(len(need)), power=need, **limits))


def two_cell_calls(solve, gains):
    for g in gains:
        noise = NOISE + THETA * LIMIT * g.max(axis=1)
        solve(
            many_cells.System(
                gains=g, serving=g.argmax(axis=1), noise=noise, sinr_target=LOAD, power_limits=LIMIT
            )
        )


def fixed_rate(solve, gains):
    for batch in batches(gains):
        solve(multiclass.Cell(environment=batch, processing_gain=CHIP_RATE / CALL_RATE, **RADIO))


def free_rate(solve, gains):
    for batch in batches(gains):
        solve(joint_rate.Cell(environment=batch, **VARIABLE))


def equal_powers(cell):
    return joint_rate.best_rate(cell, LIMIT / cell.environment.shape[-1])


def algorithm_a(gains):
    environment = geometry.environments(gains, LIMIT, noise=NOISE)
    assignment.simulate(assignment.Network(environment=environment, **VARIABLE))


def sums(solve, min_rate, gains):
    for g in gains:
        network = sum_rate.Network(
            gains=g,
            serving=g.argmax(axis=1),
            noise=NOISE,
            power_limits=LIMIT,
            chip_rate=CHIP_RATE,
            orthogonality=THETA,
            ebi0_target=TARGET,
            min_rate=min_rate,
            max_rate=MAX_RATE,
        )
        solve(network)


def selfish_rates(network):
    return sum_rate.at_powers(network, sum_rate.selfish_powers(network))


LOOPED = {
    "calls, knapsack": partial(calls, finite.maximize_utility),
    "calls, line search": partial(calls, finite.line_search),
    "calls, revenue": partial(calls, finite.maximize_revenue),
    "calls, selfish": partial(two_cell_calls, many_cells.nash),
    "calls, coordinated": partial(two_cell_calls, many_cells.optimum),
    "sum of rates, selfish": partial(sums, selfish_rates, 0),
    "sum of rates, optimum": partial(sums, sum_rate.optimum, 0),
    "sum of rates, with a floor": partial(sums, sum_rate.optimum, MIN_RATE),
    "sum of rates, log": partial(
        sums, partial(sum_rate.climb, start=MIN_RATE, utility="log"), MIN_RATE
    ),
}
BATCHED = {
    "fixed rate, pricing": partial(fixed_rate, multiclass.pricing),
    "fixed rate, lookahead": partial(fixed_rate, multiclass.lookahead),
    "fixed rate, optimum": partial(fixed_rate, multiclass.optimum),
    "equal powers": partial(free_rate, equal_powers),
    "TDMA": partial(free_rate, joint_rate.tdma),
    "free rate, pricing": partial(free_rate, joint_rate.pricing),
    "free rate, lookahead": partial(free_rate, joint_rate.lookahead),
    "free rate, optimum": partial(free_rate, joint_rate.optimum),
    "Algorithm A": algorithm_a,
}


def one_by_one(method, gains):
    for drop in gains:
        method(drop[None])


def run():
    gains, alone = draw(), {}
    print(f"         per drop: one at a time ({ALONE} drops), and {DROPS} drops together")
    for name, method in (LOOPED | BATCHED).items():
        alone[name] = timed(partial(one_by_one, method, gains[:ALONE]))[0] / ALONE
        line = f"         {name:<28}{alone[name] * 1e3:8.2f} ms"
        if name in BATCHED:
            line += f"{timed(partial(method, gains))[0] / DROPS * 1e3:8.2f} ms"
        print(line, flush=True)
    missed = []
    for kind in "fixed rate", "free rate":
        cost = alone[f"{kind}, lookahead"] / alone[f"{kind}, pricing"]
        missed += target(
            f"{kind}: lookahead in at most 10 times pricing's time", cost <= 10, f"{cost:.1f}"
        )
    return missed
