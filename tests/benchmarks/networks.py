"""The networks of several cells that the benchmarks share."""

import numpy as np

from cdma_core import geometry, units
from cdma_core.voice import many_cells


def arguments(users, seed, sites=2):
    """The rates shrink as the users grow, which keeps the load of twenty users in each cell."""
    gains, crowding = geometry.Sites(sites=sites).drop(users, seed), users / (20 * sites)
    return {
        "gains": gains,
        "serving": gains.argmax(axis=1),
        "noise": units.from_db(-99 - 30),
        "power_limits": 20,
        "chip_rate": 3.84e6,
        "orthogonality": 0.3,
        "ebi0_target": units.from_db(5),
        "min_rate": 14e3 / crowding,
        "max_rate": 384e3 / crowding,
    }


def voice_system(sites, rings, seed):
    """Hexagonal cells with users spread evenly, each at a load of its own."""
    layout = geometry.Sites(sites=sites, spacing=2)
    gains = geometry.Propagation().gains(layout.lattice(rings), layout.stations)
    serving = np.repeat(np.arange(sites), gains.shape[1])
    loads = np.random.default_rng(seed).uniform(0.4, 1, sites)
    return many_cells.System(
        gains=gains.reshape(-1, sites),
        serving=serving,
        sinr_target=30,
        power_limits=1000,
        codes=1,
        crowd=loads[serving] / gains.shape[1],
        divisible=True,
    )
