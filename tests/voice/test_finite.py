"""The finite cell, against enumeration and exact arithmetic."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, milp

from cdma_core import WorkLimitWarning
from cdma_core.voice.finite import Cell, line_search, maximize_revenue, maximize_utility


def drawn(seed, users, grain):
    """A cell in exact fractions. A coarse grain gives many ties, and tenths are not floats."""
    rng = np.random.default_rng(seed)
    utility, power = (
        [Fraction(int(k), 10) for k in rng.integers(0, grain, users)] for _ in range(2)
    )
    limit = Fraction(int(rng.integers(0, 3 * grain)), 10) if rng.random() < 0.6 else np.inf
    return utility, power, int(rng.integers(0, users + 2)), Fraction(int(rng.integers(4)), 2), limit


def as_cell(utility, power, codes, transfer, limit, units=(1, 1)):
    return Cell(
        utility=np.array(utility, float) * units[0],
        power=np.array(power, float) * units[1],
        codes=codes,
        transfer_price=float(transfer) * units[0] / units[1],
        power_limit=float(limit) * units[1],
    )


CASES = st.integers(0, 10**6), st.integers(0, 8), st.sampled_from([3, 5, 9, 1000])
UNITS = st.sampled_from([(1, 1), (1e-9, 1e7), (1e9, 1e-11)])


@settings(max_examples=200)
@given(*CASES, UNITS)
def test_utility_against_enumeration(seed, users, grain, units):
    utility, power, codes, transfer, limit = case = drawn(seed, users, grain)
    best = max(
        sum(utility[k] - transfer * power[k] for k in group)
        for size in range(min(codes, users) + 1)
        for group in combinations(range(users), size)
        if sum(power[k] for k in group) <= limit
    )
    cell = as_cell(*case, units)
    found = maximize_utility(cell)
    assert_allclose(found.total / units[0], float(best), atol=1e-12)
    assert found.active.sum() == found.codes <= codes
    assert cell.power[found.active].sum() <= cell.power_limit * (1 + 1e-12)


def exact_revenue(utility, power, codes, transfer, limit):
    """The supremum and the best attained value, from every crossing and its close neighbours."""
    lines = [*((1, p, u) for u, p in zip(utility, power, strict=True)), (1, 0, 0), (0, 1, 0)]
    corners = {
        (Fraction(u * q - v * p) / (a * q - b * p), Fraction(a * v - b * u) / (a * q - b * p))
        for (a, p, u), (b, q, v) in combinations(lines, 2)
        if a * q != b * p
    }
    tiny = Fraction(1, 10**20)
    steps = [(0, 0), (tiny, 0), (0, tiny), *((-s * p, s) for p in power for s in (tiny, -tiny))]
    supremum = attained = 0
    for (mu, lam), (d_mu, d_lam) in product(corners, steps):
        if min(mu + d_mu, lam + d_lam) >= 0:
            paid = [
                p for u, p in zip(utility, power, strict=True) if u >= mu + d_mu + (lam + d_lam) * p
            ]
            if len(paid) <= codes and sum(paid) <= limit:
                supremum = max(supremum, sum(mu + (lam - transfer) * p for p in paid))
                here = sum(mu + d_mu + (lam + d_lam - transfer) * p for p in paid)
                attained = max(attained, here)
    return supremum, attained


@settings(max_examples=250)
@given(*CASES, UNITS)
def test_revenue_against_exact_arithmetic(seed, users, grain, units):
    case = drawn(seed, min(users, 6), grain)
    supremum, attained = exact_revenue(*case)
    cell = as_cell(*case, units)
    found = maximize_revenue(cell)
    assert_allclose(found.total / units[0], float(supremum), atol=1e-10)
    if supremum:
        assert found.attained == (attained == supremum)
    surplus = (cell.utility - found.code_price - found.power_price * cell.power) / units[0]
    assert (surplus[found.active] >= -1e-10).all()
    assert (surplus[~found.active] < (-1e-10 if found.attained else 1e-10)).all()
    assert found.codes <= cell.codes


@pytest.mark.parametrize("seed", range(4))
def test_a_large_knapsack_against_a_plain_integer_program(seed):
    rng = np.random.default_rng(seed)
    power = rng.random(150) ** 2
    utility = rng.uniform(0, 1, 150) + seed * power
    limits = LinearConstraint([np.ones(150), power], ub=[50, 9])
    plain = milp(
        -utility, constraints=limits, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}
    )
    found = maximize_utility(Cell(utility=utility, power=power, codes=50, power_limit=9))
    assert_allclose(found.total, -plain.fun, rtol=1e-7)


def test_the_solvers_tolerance_does_not_let_too_much_power_through():
    cell = Cell(utility=np.ones(60), power=np.full(60, 0.1 + 1e-11), codes=60, power_limit=2)
    assert_array_equal(maximize_utility(cell).active, np.arange(60) < 19)


@given(*CASES)
def test_line_search_is_optimal_unless_it_reports_a_tie(seed, users, grain):
    cell = as_cell(*drawn(seed, users, grain)[:4], np.inf)
    found, net = line_search(cell), cell.utility - cell.transfer_price * cell.power
    best = np.sort(np.maximum(net, 0))[::-1][: cell.codes].sum()
    assert found.cleared == np.isclose(found.total, best, rtol=1e-12, atol=1e-300)
    assert all(step.requests == (net > step.code_price).sum() for step in found.trace)
    assert found.codes <= cell.codes


@pytest.mark.parametrize(
    "changes",
    [
        {"utility": [1, np.nan]},
        {"utility": [1, -1]},
        {"utility": [[1, 2]]},
        {"power": [1, -1]},
        {"power": [1]},
        {"codes": 1.5},
        {"codes": -1},
        {"transfer_price": -1},
        {"power_limit": -1},
        {"power_limit": np.nan},
        {"power_limit": [1, 2]},
    ],
)
def test_bad_cells(changes):
    with pytest.raises(ValueError, match=next(iter(changes))):
        Cell(**{"utility": [1, 2], "power": [1, 1], "codes": 1} | changes)


def test_a_line_search_refuses_a_power_limit():
    with pytest.raises(ValueError, match="power_limit"):
        line_search(Cell(utility=[1], power=[1], codes=1, power_limit=5))


def test_a_hard_knapsack_stops_at_its_work_limit_with_a_valid_bound():
    power = np.random.default_rng(0).random(60)
    cell = Cell(utility=power, power=power, codes=30, power_limit=power.sum() / 3)
    with pytest.warns(WorkLimitWarning, match="max_nodes=200"):
        found = maximize_utility(cell, max_nodes=200)
    assert not found.certified
    assert 0.999 * cell.power_limit < found.total <= cell.power_limit <= found.upper_bound
