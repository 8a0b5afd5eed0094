"""The 2006 paper's Table II (rate caps of 12,500 and 6,250) against SciPy, and its hot spot."""

import math
from functools import partial

import numpy as np
from scipy.optimize import brentq

from cdma_core import geometry
from cdma_core.packet import assignment, joint_rate
from cdma_core.packet.curves import Sigmoid
from tests.benchmarks.multiclass import LIMIT, draw
from tests.benchmarks.timing import paired, ratio, target, timed

A, B, CHIPS = 3.0, 3.5, 1e5
RADIO = {"curve": Sigmoid(A, B), "power_limit": LIMIT, "chip_rate": CHIPS}


def success(sir):
    return -math.expm1(-A * sir) / (1 + math.exp(-A * (sir - B)))


def log_slope(sir):
    z = abs(A * (sir - B))
    return math.log(A * (1 + math.exp(-A * B))) - z - 2 * math.log1p(math.exp(-z))


def looped_pricing(environments, rates, tuned):
    """The paper's (4) to (7) drop by drop, with plain floats and log prices.

    As in the paper, each mobile solves (5) for itself and seeks its demand up to the whole budget.
    Tuned, a class shares one tangent, and brackets use a bound that holds for this sigmoid only.
    """

    def log_marginal(sir, gain, level=0.0):
        return log_slope(sir) + 2 * math.log(gain + sir) - math.log(gain) - level

    def tangent(gain):
        return brentq(
            lambda g: log_marginal(g, gain) - math.log(success(g) * (gain + g) / g), B, 10 * B
        )

    knee = brentq(lambda g: log_slope(g) - math.log(success(g) / g), B, 10 * B)
    tangents = {rate: tangent(CHIPS / rate) for rate in np.unique(rates).tolist()}

    def throughput(power, rate, scale):
        sir = CHIPS / rate * power / (scale - power)
        return rate * (success(sir) if sir > knee else sir * success(knee) / knee)

    def bid(environment, rate):
        scale, gain = LIMIT + environment, CHIPS / rate
        sir = tangents[rate] if tuned else tangent(gain)
        entry = min(LIMIT, scale * sir / (gain + sir))
        return math.log(throughput(entry, rate, scale) / entry), rate, scale, entry, sir

    def demand(price, highest, rate, scale, entry, low):
        if entry == LIMIT or price > highest - 1e-12:
            return entry
        gain, level = CHIPS / rate, price + math.log(scale / rate)
        high = low + highest - price if tuned else gain * LIMIT / (scale - LIMIT)
        if not tuned and log_marginal(high, gain, level) >= 0:
            return LIMIT
        sir = brentq(log_marginal, low, high, args=(gain, level), xtol=1e-10)
        return min(LIMIT, scale * sir / (gain + sir))

    def excess(price, bids):
        return sum(demand(price, *one) for one in bids) - LIMIT

    totals = []
    for row in zip(environments.tolist(), rates.tolist(), strict=True):
        bids, n = sorted(map(bid, *row), reverse=True), 1
        while n < len(bids) and excess(bids[n][0], bids[: n + 1]) <= 0:
            n += 1
        bids, powers = bids[:n], [LIMIT]
        if n > 1:
            top, step = bids[-1][0], 2.0
            while excess(top - step, bids) < 0:
                top, step = top - step, 2 * step
            price = brentq(excess, top - step, top, args=(bids,), xtol=1e-10)
            powers = [demand(price, *one) for one in bids]
        totals.append(sum(throughput(p, *one[1:3]) for p, one in zip(powers, bids, strict=True)))
    return np.array(totals)


def hot_spot():
    """All the runs behind the paper's Figures 5 to 12."""
    layout, rng = geometry.NineCells(), np.random.default_rng(0)
    for rounds in 1, 2, 3:
        home = np.concatenate([np.tile(np.arange(9), rounds), np.zeros(40, int)])
        positions = layout.scatter(5000, len(home), rng) + layout.stations[home]
        gains = geometry.Propagation().gains(positions, layout.stations)
        network = assignment.Network(
            environment=geometry.environments(gains, LIMIT),
            max_rate=np.where(rng.random(gains.shape[:2]) < 0.2, 12500, 1562.5),
            arrival=2 * np.arange(len(home)),
            **RADIO,
        )
        for algorithm in "ABC":
            assignment.simulate(network, algorithm, slots=2 * len(home))


def run():
    environment = draw(10_000)
    rates = np.random.default_rng(0).choice([12500.0, 6250.0], environment.shape)

    def solved(solve):
        return solve(joint_rate.Cell(environment=environment, max_rate=rates, **RADIO))

    missed = []
    for name, tuned, at_least in ("a SciPy loop", False, 100), ("the same loop, tuned", True, 1):
        (ours, priced), (peer, totals) = paired(
            lambda: solved(joint_rate.pricing),
            partial(looped_pricing, environment[:500], rates[:500], tuned),
        )
        np.testing.assert_allclose(totals, priced.total[:500], rtol=1e-8)
        missed += ratio(f"pricing per drop, against {name}", ours / 10_000, peer / 500, at_least)
    missed += target("a column of 10^4 drops in 0.2 s", ours < 0.2, f"{ours:.3f} s")
    seconds, _ = timed(lambda: solved(joint_rate.optimum), repeats=1)
    print(f"         its certified optimum takes {seconds:.2f} s")
    seconds, _ = timed(hot_spot, repeats=1)
    return missed + target("Figures 5 to 12 in 28 s", seconds < 28, f"{seconds:.1f} s")
