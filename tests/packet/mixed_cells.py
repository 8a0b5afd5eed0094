"""Random multiclass cells, and their utilities from the paper's formulas."""

import numpy as np
from hypothesis import strategies as st

from cdma_core.packet.curves import Sigmoid
from cdma_core.packet.multiclass import Cell
from tests.oracles import printed_sigmoid


@st.composite
def cells(draw):
    """Mixed cells, far from the paper's parameters, with ties, floors and idle mobiles."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    mobiles = draw(st.integers(1, 6))

    def spread(low, high):
        values = 10 ** rng.uniform(low, high, mobiles)
        return rng.choice(values[: draw(st.integers(1, mobiles))], mobiles)

    limit = 10 ** rng.uniform(-6, 6)
    environment, gain = limit * spread(-4, 1.5), spread(0, 3)
    theta = draw(st.sampled_from([0, 1, rng.uniform(0, 1, mobiles)]))
    floor = limit * rng.dirichlet(np.ones(mobiles + 1))[1:] * draw(st.sampled_from([0, 0, 0.9]))
    return Cell(
        environment=environment,
        processing_gain=gain,
        curve=Sigmoid(spread(-1.5, 2.5), spread(-1, 2)),
        power_limit=limit,
        weight=spread(-2, 2) * (rng.random(mobiles) > 0.05),
        orthogonality=theta,
        min_sir=gain * floor / (theta * (limit - floor) + environment),
    )


def sir_at(cell, power):
    others = np.maximum(cell.power_limit - power, 0)
    return cell.processing_gain * power / (cell.orthogonality * others + cell.environment)


def worth(cell, power):
    return cell.weight * printed_sigmoid(sir_at(cell, power), cell.curve.a, cell.curve.b)


def power_grid(cell, steps):
    scale = cell.orthogonality * cell.power_limit + cell.environment
    floor = scale * cell.min_sir / (cell.processing_gain + cell.orthogonality * cell.min_sir)
    return floor + np.linspace(0, cell.power_limit - floor.sum(), steps + 1)[:, None]
