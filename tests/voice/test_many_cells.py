"""Voice in many cells, against every subset of users and against the solver for two cells."""

import doctest
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cdma_core import WorkLimitWarning, geometry
from cdma_core.voice import many_cells, two_cell
from cdma_core.voice.many_cells import System, nash, optimum

TOY = {
    "gains": [[1, 0.9], [1, 0.1], [0.1, 1]],
    "serving": [0, 0, 1],
    "sinr_target": 2,
    "power_limits": 6,
}


def least_powers(system, served):
    """Station powers by the users × users system, or `None` if the calls break a limit."""
    own = system.gains[np.arange(len(served)), system.serving]
    heard = system.gains[:, system.serving] * (system.serving[:, None] != system.serving)
    scale = system.sinr_target * served / own
    power = np.linalg.solve(np.eye(len(own)) - scale[:, None] * heard, scale * system.noise)
    total, calls = (np.bincount(system.serving, x, len(system.codes)) for x in (power, served))
    fits = (total <= system.power_limits * (1 + 1e-9)).all() and (calls <= system.codes).all()
    return total if fits and (power[served > 0] > 0).all() else None


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_against_every_subset(seed, stations):
    rng = np.random.default_rng(seed)
    gains = 10 ** rng.uniform(-3, 0, (7, stations))
    system = System(
        gains=gains * 1e-9,
        serving=gains.argmax(axis=1),
        sinr_target=10 ** rng.uniform(-0.5, 1),
        power_limits=10 ** rng.uniform(0, 2.5, stations),
        codes=rng.integers(0, 5, stations),
        noise=1e-9,
    )
    best, subsets = optimum(system), np.array(list(product([0, 1], repeat=7)))
    assert best.certified
    assert best.total == max(s.sum() for s in subsets if least_powers(system, s) is not None)
    assert_allclose(best.station_power, least_powers(system, best.served), atol=1e-9)
    assert nash(system).total <= best.total


@pytest.mark.parametrize("limit_db", [20, 29, 38])
def test_a_fine_line_is_the_two_cell_system(limit_db):
    loads, points, limit = np.array([0.6, 0.9]), 400, 10 ** (limit_db / 10)
    radius = 0.1 + 0.9 * (np.arange(points) + 0.5) / points
    near = np.column_stack([0.1 / radius, 0.1 / (2 - radius)]) ** 2
    system = System(
        gains=np.vstack([near, near[:, ::-1]]),
        serving=np.repeat([0, 1], points),
        sinr_target=30,
        power_limits=limit,
        codes=1,
        crowd=np.repeat(loads / points, points),
        divisible=True,
    )
    line = two_cell.System(loads=loads, sinr_target=30, power_limit=limit)
    assert_allclose(optimum(system, tolerance=1e-4).total, two_cell.optimum(line).total, rtol=2e-4)
    assert_allclose(nash(system).station_power, two_cell.nash(line).powers, rtol=1e-4)


def test_budgets_in_a_batch():
    calls = many_cells.at_powers(System(**TOY), [[[6, 6]], [[6, 0]]])
    assert calls.served.tolist() == [[[0, 1, 1]], [[1, 1, 0]]]
    assert calls.cell_totals.tolist() == [[[1, 1]], [[2, 0]]]
    assert_allclose(many_cells.need(System(**TOY), [6, 5]), [11, 3, 3.2])
    assert not doctest.testmod(many_cells).failed


def test_the_work_limit():
    sites = geometry.Sites(sites=7, spacing=2)
    gains = geometry.Propagation().gains(sites.lattice(2), sites.stations).reshape(-1, 7)
    system = System(
        gains=gains, serving=gains.argmax(axis=1), sinr_target=3, power_limits=50, divisible=True
    )
    with pytest.warns(WorkLimitWarning):
        best = optimum(system, max_boxes=200)
    assert not best.certified
    assert nash(system).total <= best.total < best.upper_bound
    assert least_powers(system, best.served) is not None


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gains", [1, 2]),
        ("gains", [[0, 1], [1, 1], [1, 1]]),
        ("serving", [0, 1, 2]),
        ("serving", [0, 1]),
        ("sinr_target", 0),
        ("power_limits", [1, 2, 3]),
        ("codes", 1.5),
        ("crowd", 0.5),
        ("noise", np.nan),
        ("divisible", "yes"),
    ],
)
def test_bad_input(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        System(**TOY | {name: value})
