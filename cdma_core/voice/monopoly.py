"""The two prices that earn a large cell most: problem LR1 of Liu et al. (2004).

For a wide uniform law, and for equal users, the answer follows exactly from the prices that
maximise utility. For other laws revenue need not be concave, so a grid is searched and its peaks
are refined; that finds the optimum in practice, but carries no certificate.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls

from cdma_core.arrays import Floats
from cdma_core.voice.market import BINDING, Market, Tariff, clear
from cdma_core.voice.willingness import Discrete, Law, Uniform

_PEAKS = 3


class Monopoly(NamedTuple):
    """The best tariff, and the revenue that one more unit of codes or of power would bring."""

    code_price: Floats
    power_price: Floats
    reach: Floats
    code_shadow_cost: Floats
    power_shadow_cost: Floats


def is_exact(law: Law) -> bool:
    """Whether the best prices for `law` need no search."""
    if isinstance(law, Uniform):
        return law.high >= 2 * law.low
    return isinstance(law, Discrete) and len(law.values) == 1


def best_tariff(market: Market, power_limit: Floats, transfer_price: Floats) -> Monopoly:
    """Solve LR1 in each row. `power_limit` is positive, and may be infinite."""
    law = market.law
    if isinstance(law, Uniform) and is_exact(law):
        # The best charge for each user alone is halfway between its cost and the top of the law.
        virtual = Market(Uniform(2 * law.low - law.high, law.high), market.users, market.load)
        code, power, _ = clear(virtual, power_limit, transfer_price)
        top, everyone = max(law.high, 0), np.full(len(code), np.inf)
        return Monopoly((top + code) / 2, power / 2, everyone, code, power - transfer_price)
    if is_exact(law):
        value = np.full(len(power_limit), max(law.breaks[0], 0))
        return _flat_rate(market, value, power_limit, transfer_price)
    rows = [
        _search(market[np.array([k])], power_limit[k], transfer_price[k])
        for k in range(len(power_limit))
    ]
    return Monopoly(*np.array(rows).reshape(-1, 5).T)


def _flat_rate(market: Market, value: Floats, limit: Floats, transfer: Floats) -> Monopoly:
    """Charge a class all that it is worth, and serve it nearest first while that pays and fits."""
    with np.errstate(all="ignore"):
        paying = market.users.locate(np.fmax(value / transfer, 0)[:, None])[:, 0]
    reach = np.minimum(paying, market.ration(value, limit))
    used = market.usage(Tariff(value, 0 * value, reach))
    last_power = market.users.power(reach[:, None])[:, 0]
    margin = np.maximum(value - transfer * last_power, 0) * (reach < market.users.edges[-1])
    full = used.codes >= 1 - BINDING
    per_power = margin * ~full / np.maximum(last_power, np.finfo(float).tiny)
    return Monopoly(value, 0 * value, reach, margin * full, per_power)


def _search(market: Market, limit: float, transfer: float) -> tuple[float, ...]:
    """One row's `Monopoly` for any law."""
    law = market.law

    def copies(n: int) -> Market:
        return market[np.zeros(n, np.intp)]

    def outcome(tariff: Tariff) -> Floats:
        """Revenue, codes and the share of the power limit, `(3, tariffs)`."""
        used = copies(len(tariff.code_price)).usage(tariff)
        revenue = tariff.code_price * used.codes + (tariff.power_price - transfer) * used.power
        return np.array([revenue, used.codes, used.power / limit])

    def floor(power_price: Floats) -> Floats:
        n = len(power_price)
        return copies(n).least_code_price(power_price, np.full(n, limit))

    social = clear(market, np.array([limit]), np.array([transfer]))
    used = market.usage(social)
    if used.codes[0] == 0:
        return 0, transfer, np.inf, 0, 0
    # The utility per call and per unit of power at the social optimum set the scales.
    units = market.value(social)[0] / np.array([used.codes[0], used.power[0]])

    power_prices = np.append(0, units[1] * np.geomspace(1e-3, 10, 48))
    lowest = floor(power_prices)[:, None]
    shares = np.append(np.linspace(1, 0.05, 20), np.geomspace(0.03, 1e-6, 10))
    by_share = law.charge(np.maximum(law.tail(lowest), 1e-200) * shares)
    by_steps = lowest + (by_share[:, [10]] - lowest) * np.linspace(0, 1, 16)
    code_prices = np.maximum(np.hstack([by_share, by_steps]), lowest)
    profile, peak = np.empty(len(power_prices)), np.empty((len(power_prices), 2))
    for k, (row, power_price) in enumerate(zip(code_prices, power_prices, strict=True)):
        revenue = outcome(Tariff(row, np.full(len(row), power_price)))[0]
        profile[k], peak[k] = revenue.max(), (row[revenue.argmax()], power_price)
    padded = np.pad(profile, 1, constant_values=-np.inf)
    tops = np.flatnonzero((profile >= padded[:-2]) & (profile >= padded[2:]))
    tops = tops[np.argsort(-profile[tops])][:_PEAKS]
    scale = np.array([[max(profile.max(), 1e-300)], [1], [1]])

    def stencil(point: Floats) -> tuple[Floats, Floats]:
        """The scaled outcome at scaled prices, and its Jacobian `(3, 2)`."""
        points = np.maximum(point + 1e-6 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]]), 0)
        found = outcome(Tariff(*(points * units).T)) / scale
        return found[:, 0], (found[:, 1:3] - found[:, 3:]) / np.diag(points[1:3] - points[3:])

    def refined(start: Floats) -> Floats:
        limits = {
            "type": "ineq",
            "fun": lambda x: 1 - stencil(x)[0][1:],
            "jac": lambda x: -stencil(x)[1][1:],
        }
        run = minimize(
            lambda x: tuple(-part[0] for part in stencil(x)),
            start / units,
            jac=True,
            method="SLSQP",
            bounds=[(0, None)] * 2,
            constraints=limits,
            options={"ftol": 1e-14, "maxiter": 60},
        )
        return np.maximum(np.nan_to_num(run.x), 0) * units

    code, power = np.array([*map(refined, peak[tops]), *peak[tops]]).T
    code = np.maximum(code, floor(power))
    revenue = outcome(Tariff(code, power))[0]
    best = revenue.argmax()

    if isinstance(law, Discrete):  # revenue jumps where a flat charge meets a class
        values = law.values[law.values > 0]
        n = len(values)
        flat = _flat_rate(copies(n), values, np.full(n, limit), np.full(n, transfer))
        earned, *crowding = outcome(Tariff(*flat[:3]))
        earned[np.max(crowding, axis=0) > 1 + BINDING] = -np.inf
        if earned.max() >= revenue[best] * (1 - BINDING):
            return tuple(field[earned.argmax()] for field in flat)

    # The gradient of revenue is a non-negative mix of those of the constraints that bind.
    point = np.array([code[best], power[best]]) / units
    level, jacobian = stencil(point)
    binding = np.append(level[1:] >= 1 - BINDING, point < BINDING)
    multipliers = nnls(np.vstack([jacobian[1:], -np.eye(2)]).T * binding, jacobian[0])[0]
    shadow = multipliers[:2] * scale[0] / [1, limit]
    return code[best], power[best], np.inf, *shadow
