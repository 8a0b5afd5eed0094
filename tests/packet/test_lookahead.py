"""Pricing with a look ahead, against its guarantees and a grid of powers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cdma_core.packet import joint_rate, multiclass
from cdma_core.packet.curves import BPSK, Shannon, Sigmoid
from cdma_core.packet.multiclass import Cell, Choice, Exit, lookahead
from tests.oracles import grid_optimum, naive_sigmoid
from tests.packet.mixed_cells import cells, power_grid, sir_at, worth


@given(cells())
def test_it_is_feasible_beats_pricing_and_has_half_of_any_grid(cell):
    found, priced = lookahead(cell), multiclass.pricing(cell)
    assert found.power.sum() <= cell.power_limit * (1 + 1e-12)
    assert (sir_at(cell, found.power) >= cell.min_sir * (1 - 1e-9)).all()
    assert_allclose(found.total, worth(cell, found.power).sum(), rtol=1e-6, atol=1e-12)
    assert found.total >= priced.total
    assert found.total >= grid_optimum(worth(cell, power_grid(cell, 200))) / 2 - 1e-12
    assert (found.messages > 0) == (priced.exit == Exit.OVERSHOOTS)
    assert not np.isnan(found.trial_totals).any()
    assert found.trial_totals.max() <= found.total * (1 + 1e-9) + 1e-12


@given(st.integers(0, 10**6), st.sampled_from([Sigmoid(0.7, 9), Sigmoid(20, 2), BPSK(400)]))
def test_with_rates_it_is_never_below_pricing_or_tdma(seed, curve):
    rng, shape = np.random.default_rng(seed), (20, 4)
    cell = joint_rate.Cell(
        environment=10 ** rng.uniform(-3, 2, shape),
        max_rate=10 ** rng.uniform(0, 3, shape),
        curve=curve,
        power_limit=3,
        chip_rate=2000,
        orthogonality=rng.random(),
        fixed_rate=rng.random(4) < 0.3,
    )
    found = joint_rate.lookahead(cell)
    assert (found.total >= joint_rate.pricing(cell).total).all()
    assert (found.total >= joint_rate.tdma(cell).total).all()
    assert (found.rate <= cell.max_rate).all()
    heard = cell.orthogonality * (found.power.sum(axis=1, keepdims=True) - found.power)
    sir = 2000 * found.power / (heard + cell.environment) / np.maximum(found.rate, 1e-300)
    assert_allclose(found.total, (found.rate * curve.value(sir)).sum(axis=1), rtol=1e-8)


@pytest.mark.parametrize("curve", [Sigmoid(3, 5), naive_sigmoid(3, 5)])
def test_it_finds_the_narrow_peak_of_two_mobiles(curve):
    radio = {"environment": [1.4, 1.6], "processing_gain": 8, "power_limit": 10}
    found, cell = lookahead(Cell(curve=curve, **radio)), Cell(curve=Sigmoid(3, 5), **radio)
    assert found.choice == Choice.LEFTOVER
    assert_allclose(found.total, grid_optimum(worth(cell, power_grid(cell, 1000))), rtol=1e-3)
    # Sixteen rounds of a price, a request, an offer and an answer; then a question and two answers.
    assert found.messages == 16 * 4 + 3


def test_the_trials_are_those_of_the_protocol_on_a_grid_of_powers():
    rng, power = np.random.default_rng(0), np.linspace(0, 10, 20001)[:, None]
    later_takers = 0
    for _ in range(40):
        cell = Cell(
            environment=10 ** rng.uniform(-1, 1.3, 5),
            processing_gain=rng.uniform(6, 30, 5),
            curve=Sigmoid(rng.uniform(0.5, 3, 5), rng.uniform(2, 8, 5)),
            weight=rng.uniform(0.5, 2, 5),
            power_limit=10,
        )
        found, priced = lookahead(cell), multiclass.pricing(cell)
        if priced.exit != Exit.OVERSHOOTS:
            continue
        value, selected = worth(cell, power), priced.selected
        slope, highest = (
            np.gradient(value, power[:, 0], axis=0),
            (value[1:] / power[1:]).max(axis=0),
        )
        newcomer = np.where(selected, 0, highest).argmax()
        low = max(priced.price, np.exp(-4) * highest[newcomer])
        top = max(slope[:, newcomer].max(), low)
        prices = np.exp(found.trial_log_prices)
        assert_allclose(prices[:8], top * (low / top) ** np.linspace(1, 0, 8) ** 2, rtol=2e-3)

        concave = power >= power[slope.argmax(axis=0), 0]
        for price, total in zip(prices, found.trial_totals, strict=True):
            asked = power[np.where(concave, value - price * power, -np.inf).argmax(axis=0), 0]
            left = 10 - asked[selected].sum()
            if left < -0.005:
                assert total == -np.inf
            elif left > 0.005:  # nearer to zero, the grid cannot tell whether the requests fit
                offers = np.where(selected, 0, worth(cell, np.full(5, left)))
                assert_allclose(total, worth(cell, asked)[selected].sum() + offers.max(), rtol=3e-3)
                later_takers += offers.max() > offers[newcomer] + 0.01 * total
    assert later_takers


def test_it_finds_a_peak_just_below_the_steepest_slope():
    # Pricing serves two. All three fit only barely past their inflections.
    radio = {"processing_gain": 1.886, "curve": Sigmoid(118, 0.93), "power_limit": 10}
    cell = Cell(environment=[0.02, 0.03, 0.05], **radio)
    assert lookahead(cell).total >= 0.999 * grid_optimum(worth(cell, power_grid(cell, 3000))) > 2.1


def test_near_steps_hold_it_to_one_half():
    # Mobile 1 needs just over half the budget, and blocks two that need just under half.
    needs, weight = np.array([0.502, 0.499, 0.499]), [1, 0.994, 0.994]
    radio = {"processing_gain": 1, "power_limit": 1, "orthogonality": 0}
    cell = Cell(environment=np.ones(3), curve=Sigmoid(1e5, needs), weight=weight, **radio)
    assert_allclose(lookahead(cell).total, 1)
    assert_allclose(worth(cell, np.array([0, 0.5, 0.5])).sum(), 2 * 0.994)


def test_with_rates_and_orthogonal_codes_it_is_optimal():
    rng, shape = np.random.default_rng(0), (200, 5)
    cell = joint_rate.Cell(
        environment=10 ** rng.uniform(0, 2, shape),
        max_rate=10 ** rng.uniform(3.5, 4.5, shape),
        curve=Sigmoid(3, 3.5),
        power_limit=10,
        chip_rate=1e5,
        orthogonality=0,
    )
    found = joint_rate.lookahead(cell)
    assert (found.choice == Choice.LEFTOVER).any()
    assert_allclose(found.total, joint_rate.optimum(cell).upper_bound, rtol=1e-8)


def test_one_mobile_alone_can_win():
    radio = {"processing_gain": [1024, 8], "curve": Sigmoid(30, 6), "power_limit": 10}
    found = lookahead(Cell(environment=[0.1, 13.3], weight=[0.01, 1], **radio))
    assert found.choice == Choice.ALONE
    assert_array_equal(found.power, [0, 10])


def test_concave_utilities_need_no_search():
    cell = Cell(
        environment=[1, 2, 50], processing_gain=1, curve=Shannon(), power_limit=3, orthogonality=0
    )
    found = lookahead(cell)
    assert_allclose(found.power, [2, 1, 0])
    assert found.messages == 0


def test_a_batch_is_its_drops_one_by_one():
    environment = 10 ** np.random.default_rng(0).uniform(-1, 1.5, (3, 7, 5))
    radio = {"processing_gain": 16, "curve": Sigmoid(2, 4), "power_limit": 10}
    together = lookahead(Cell(environment=environment, **radio)).total
    alone = [lookahead(Cell(environment=row, **radio)).total for row in environment.reshape(-1, 5)]
    assert_allclose(together.ravel(), alone, rtol=1e-9)


def test_negotiating_with_rates_ends_where_pricing_does():
    radio = {"curve": Sigmoid(3, 3.5), "power_limit": 10, "chip_rate": 1e5}
    cell = joint_rate.Cell(environment=[0.5, 2, 4, 30], max_rate=6250, **radio)
    talk, priced = joint_rate.negotiate(cell), joint_rate.pricing(cell)
    assert_allclose([talk.total, *talk.sir], [priced.total, *priced.sir], rtol=1e-6)
    # A lone mobile: the opening broadcast, its report, one price and one request.
    assert (
        joint_rate.negotiate(joint_rate.Cell(environment=[50], max_rate=25000, **radio)).messages
        == 4
    )
