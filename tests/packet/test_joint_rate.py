"""Joint power and rate, against grids over both and the paper's formulas."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import lambertw

from cdma_core import WorkLimitWarning
from cdma_core.packet import multiclass
from cdma_core.packet.curves import BPSK, DPSK, FSK, Exponential, Sigmoid
from cdma_core.packet.joint_rate import Cell, best_rate, optimum, pricing, tdma, utility
from tests.oracles import Formula, grid_optimum, naive_sigmoid, power_law, printed_sigmoid

GOOD = {
    "environment": [1, 2, 3],
    "max_rate": 6250,
    "curve": Sigmoid(3, 3.5),
    "power_limit": 10,
    "chip_rate": 1e5,
}


def make(**changes):
    return Cell(**GOOD | changes)


def searched_throughput(cell, success, steps=150):
    """(powers, mobiles): the best of many rates, at equal steps of the budget."""
    power = np.linspace(0, cell.power_limit, steps + 1)[:, None]
    share = np.where(cell.fixed_rate, 1, np.geomspace(1e-5, 1, 1500)[:, None, None])
    rate = cell.max_rate * share
    interference = cell.orthogonality * (cell.power_limit - power) + cell.environment
    return (rate * success(cell.chip_rate / rate * power / interference)).max(axis=0)


def delivered(cell, result, success):
    """The objective of problem (A), from the powers and rates alone."""
    others = result.power.sum() - result.power
    rate = np.where(result.rate > 0, result.rate, 1)
    sir = cell.chip_rate / rate * result.power / (cell.orthogonality * others + cell.environment)
    assert result.power.sum() <= cell.power_limit * (1 + 1e-12)
    assert (result.rate <= cell.max_rate).all()
    assert_allclose(result.sir, sir, rtol=1e-9)
    return (result.rate * success(sir)).sum()


@given(st.integers(0, 10**6), st.integers(1, 5), st.sampled_from([0, 1e-3, 0.3, 1]))
def test_solvers_against_a_search_over_powers_and_rates(seed, mobiles, theta):
    rng = np.random.default_rng(seed)
    a, b = 10 ** rng.uniform(-1, 1.3, mobiles), rng.choice([0, 0.2, 1, 4, 15], mobiles)
    limit, chips = 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(0, 8)
    cell = Cell(
        environment=limit * 10 ** rng.uniform(-2, 1.5, mobiles),
        max_rate=chips * 10 ** rng.uniform(-2, 0.5, mobiles),
        curve=Sigmoid(a, b),
        power_limit=limit,
        chip_rate=chips,
        orthogonality=theta,
        fixed_rate=rng.random(mobiles) < 0.3,
    )

    def success(sir):
        return printed_sigmoid(sir, a, b)

    table, noise = searched_throughput(cell, success), 1e-14 * cell.max_rate.sum()
    best, priced, single = optimum(cell), pricing(cell), tdma(cell)
    for result in best, priced, single:
        assert_allclose(result.total, delivered(cell, result, success), rtol=1e-9, atol=noise)
        assert result.total <= best.upper_bound
        assert_array_equal(result.rate[cell.fixed_rate] % cell.max_rate[cell.fixed_rate], 0)
    assert grid_optimum(table) <= best.upper_bound + noise
    assert best.upper_bound <= best.total * (1 + 1e-8) + 1e-300
    assert_allclose(single.total, table[-1].max(), rtol=5e-3, atol=noise)
    chosen = grid_optimum(table * priced.selected)
    assert chosen <= priced.total * (1 + 1e-9) + noise


def test_a_best_sir_below_one_is_used():
    cell = make(environment=[100], max_rate=25000, curve=Sigmoid(10, 0.5))
    rates = np.linspace(1, 25000, 250_000)
    throughput = rates * printed_sigmoid(1e4 / rates, 10, 0.5)
    assert_allclose(optimum(cell).total, throughput.max(), rtol=1e-9)
    assert_allclose(best_rate(cell, 10), rates[throughput.argmax()], atol=0.1)


@pytest.mark.parametrize(("family", "scale"), [(DPSK, 1), (FSK, 2)])
def test_efficient_sir_has_a_closed_form(family, scale):
    # With x = γ/scale, f = γf′ reads 2e^x = 1 + bits·x.
    bits = np.array([100, 800, 12000])
    x = -lambertw(-2 / bits * np.exp(-1 / bits), -1).real - 1 / bits
    assert_allclose(make(curve=family(bits)).efficient_sir, scale * x, rtol=1e-10)


@pytest.mark.parametrize(
    ("curve", "bit_error"),
    [
        (BPSK, lambda x: mpmath.ncdf(-mpmath.sqrt(2 * x))),
        (DPSK, lambda x: mpmath.exp(-x) / 2),
        (FSK, lambda x: mpmath.exp(-x / 2) / 2),
    ],
)
@pytest.mark.parametrize("bits", [1, 64, 800])
def test_modulations(curve, bit_error, bits):
    guess = mpmath.mpf(2) ** -bits

    def exact(x):
        return ((1 - bit_error(mpmath.mpf(x))) ** bits - guess) / (1 - guess)

    for sir in 0.01, 3.0, 12.0, 60.0:
        with mpmath.workdps(60):
            expected = [float(exact(sir)), float(mpmath.diff(exact, sir))]
        assert_allclose([curve(bits)(sir), curve(bits).slope(sir)], expected, rtol=1e-10)
    assert curve(bits)(0) == 0
    for theta in 0, 0.5:
        cell = make(curve=curve(bits), environment=[12, 20, 70], orthogonality=theta)
        searched = grid_optimum(searched_throughput(cell, curve(bits)))
        assert searched <= optimum(cell).upper_bound <= searched * 1.01


@pytest.mark.parametrize("theta", [0, 0.5, 1])
def test_a_readers_curve_and_a_list_of_curves(theta):
    environment = np.random.default_rng(0).lognormal(1, 2, (50, 3))
    expected = make(environment=environment, orthogonality=theta)
    for curve in naive_sigmoid(3, 3.5), [Sigmoid(3, 3.5), naive_sigmoid(3, 3.5), Sigmoid(3, 3.5)]:
        cell = make(environment=environment, orthogonality=theta, curve=curve)
        for solve in pricing, tdma, optimum:
            assert_allclose(solve(cell).total, solve(expected).total, rtol=1e-8)


@pytest.mark.parametrize("changes", [{"fixed_rate": True}, {"curve": Exponential(2)}])
def test_with_no_use_for_a_lower_rate_it_is_the_2002_problem(changes):
    cell = make(environment=np.random.default_rng(1).lognormal(2, 2, (50, 6)), **changes)
    old = multiclass.Cell(
        environment=cell.environment, processing_gain=16, curve=cell.curve, power_limit=10
    )
    assert_allclose(pricing(cell).power, multiclass.pricing(old).power, atol=1e-8)
    assert_allclose(optimum(cell).total, 6250 * multiclass.optimum(old).total, rtol=1e-8)


def test_drops_are_independent_and_ties_go_to_the_lower_index():
    rates = np.array([1562.5, 25000])[:, None, None]
    cell = make(environment=[[2, 2, 9], [40, 3, 3]], max_rate=rates)
    assert_array_equal(tdma(cell).power[1], [[10, 0, 0], [0, 10, 0]])
    assert utility(cell, 1).shape == (2, 2, 3)
    alone = make(environment=[40, 3, 3], max_rate=1562.5)
    assert_allclose(optimum(cell).total[0, 1], optimum(alone).total)


def test_a_work_limit_keeps_the_bound():
    cell = make(environment=[0.1, 0.1], max_rate=25000)
    with pytest.warns(WorkLimitWarning):
        early = optimum(cell, max_boxes=1)
    assert not early.certified
    assert early.total <= optimum(cell).total < early.upper_bound


@pytest.mark.parametrize(
    "name", ["environment", "max_rate", "power_limit", "chip_rate", "orthogonality", "fixed_rate"]
)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1, [], [[1, 1], [1]], "1", None])
def test_bad_values(name, bad):
    with pytest.raises((ValueError, TypeError), match=name):
        make(**{name: bad})


def two_steps(sir, order=0):
    first, second = Sigmoid(3, 2), Sigmoid(3, 500)
    return sum(c.slope(sir) if order else c.value(sir) for c in (first, second)) / 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_rate": [1, 2]}, "max_rate"),
        ({"max_rate": 0}, "max_rate"),
        ({"fixed_rate": 0.5}, "fixed_rate"),
        ({"curve": power_law(2)}, "Formula has no single best SIR.*never stops"),
        ({"curve": BPSK(16)}, "BPSK has no single best SIR"),
        # The second step is out of reach at the top rate, but not at a lower one.
        ({"curve": Formula(two_steps, lambda x: two_steps(x, 1))}, "no single best SIR"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        make(**changes)


def test_a_convex_curve_is_allowed_at_a_fixed_rate():
    assert_allclose(optimum(make(curve=power_law(2), fixed_rate=True)).total, 6250 * 160**2)


@pytest.mark.parametrize("bits", [0, 1.5, np.nan])
def test_bad_bits(bits):
    with pytest.raises(ValueError, match="bits"):
        DPSK(bits)


@pytest.mark.parametrize("solve", [pricing, tdma, optimum, multiclass.pricing, multiclass.optimum])
def test_a_solver_needs_a_cell(solve):
    with pytest.raises(TypeError, match="cell must be a"):
        solve([1, 2])
