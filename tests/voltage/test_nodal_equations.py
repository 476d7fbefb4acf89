"""The inverters' answers, the value of storage and the clearing, against general solvers and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from gldcontrol.core.ports import Step
from gldcontrol.network.model import Network
from gldcontrol.network.topology import CircuitLink, Impedance, Node, Topology
from gldcontrol.voltage.metrics import gini
from gldcontrol.voltage.nodal import sensitivities
from gldcontrol.voltage.nodal.clearing import DualProblem, NetworkForecast
from gldcontrol.voltage.nodal.constraints import Constraints
from gldcontrol.voltage.nodal.cooling import CompressorForecast, SmoothedPrice
from gldcontrol.voltage.nodal.offers import CHARGE_LEVELS, Offers, stored_value
from gldcontrol.voltage.nodal.peak import with_reserve_released
from gldcontrol.voltage.nodal.reserve import SwitchingReserve
from gldcontrol.voltage.nodal.settings import NodalSettings

SOURCE_V = 1000.0


def chain(count, ohm, rating_a=np.inf):
    """A single-phase line with a meter at each node, and its state with no load."""
    names = [f"m{at}" for at in range(count + 1)]
    impedance = Impedance(np.eye(1), np.array([[ohm]]), np.zeros((1, 1)), rating_a)
    links = [CircuitLink(f"l{at}", "overhead_line", *names[at : at + 2], "A", "A", impedance) for at in range(count)]
    network = Network(Topology({name: Node("meter", name, "A", SOURCE_V) for name in names}, links, ["m0"]), names[1:])
    readings = {
        port: np.full(len(each.objects), SOURCE_V * ("voltage" in port)) for port, each in network.reads.items()
    }
    return network, network.power_flow(Step(None, 0, {}, readings))


def panels(sun_kw, rating_kva, present_kva):
    zero = 0 * sun_kw
    return Offers(
        customer=np.arange(len(zero)),
        rating_kva=rating_kva + zero,
        least_kw=zero,
        most_kw=sun_kw,
        most_kvar=rating_kva + zero,
        sell_price=zero,
        buy_price=zero,
        preferred_kva=sun_kw + 0j,
        slope_kva_per_price=zero + 200,
        present_kva=present_kva + 0j,
    )


def cleared_at_ten_cents(flow, limits, offers, rounds):
    price = np.full(len(offers.customer), 0.1 + 0j)
    return DualProblem(NetworkForecast(flow), limits, offers, price, 0.1, np.zeros(len(limits.kind))).clear(rounds)


def test_one_line_follows_the_closed_form():
    _, flow = chain(1, 2 + 1j)
    change = flow.change(np.array([1e3]), np.array([500.0]))
    assert change.voltage_pu == pytest.approx((2 * 1e3 + 1 * 500) / SOURCE_V**2, rel=1e-5)


def test_the_clearing_is_the_optimum_of_the_primal_problem():
    ohm, count = 1.2 + 0.5j, 4
    network, flow = chain(count, ohm)
    offers = panels(np.array([9.0, 10, 6, 9.5]), 10, np.zeros(count))
    limits = Constraints.of(network, NodalSettings(margin_pu=0))
    cleared = cleared_at_ten_cents(flow, limits, offers, rounds=200)

    shared = np.minimum.outer(*[np.arange(1, count + 1)] * 2) * 1e3 / SOURCE_V**2
    primal = minimize(
        lambda x: -0.1 * x[:count].sum() + (((x[:count] - offers.most_kw) ** 2).sum() + (x[count:] ** 2).sum()) / 400,
        np.zeros(2 * count),
        method="SLSQP",
        bounds=[(0, kw) for kw in offers.most_kw] + [(None, None)] * count,
        constraints=[
            {"type": "ineq", "fun": lambda x: 0.05 - shared @ (ohm.real * x[:count] + ohm.imag * x[count:])},
            {"type": "ineq", "fun": lambda x: 100 - x[:count] ** 2 - x[count:] ** 2},
        ],
        options={"ftol": 1e-12},
    )
    assert primal.x[:count].sum() < offers.most_kw.sum() - 1
    assert [*cleared.power_kva.real, *cleared.power_kva.imag] == pytest.approx(primal.x, abs=0.03)
    assert (np.diff(cleared.voltage_price.real) < 0).all(), "the further out, the less a kWh is worth"


def test_a_full_line_is_priced_as_congestion():
    network, flow = chain(1, 0.01 + 0.01j, rating_a=6.0)
    offers = panels(np.array([9.0]), 10, np.array([9.0]))
    flow = flow.after(np.array([9e3]), np.zeros(1))
    limits = Constraints.of(network, NodalSettings(), 1.0)
    cleared = cleared_at_ten_cents(flow, limits, offers, rounds=100)
    assert cleared.power_kva.real == pytest.approx(6, abs=0.01)
    assert cleared.congestion_price.real == pytest.approx(-0.1 - 3 / 200, abs=1e-3)
    assert not cleared.voltage_price.any()


@pytest.mark.parametrize("level", [5, 15, 25, 35])
def test_stored_energy_is_worth_the_dual_of_the_linear_program(level):
    prices, efficiency, final = np.random.default_rng(level).uniform(0.02, 0.3, 10), 0.9, 0.1
    slots, held = len(prices), level / (CHARGE_LEVELS - 1)
    moved = np.hstack([np.tri(slots), -np.tri(slots)])
    plan = linprog(
        np.concatenate([prices / efficiency - final, final - prices * efficiency]),
        np.vstack([moved, -moved]),
        np.repeat([1 - held, held], slots),
        bounds=(0, 0.25),
    )
    expected = final + plan.ineqlin.marginals @ np.repeat([1, -1], slots)
    assert stored_value(prices, final, np.array([0.25]), np.array([efficiency]))[0, level] == pytest.approx(expected)


def test_gini_runs_from_equal_shares_to_one_holder():
    assert gini(np.ones(5)) == 0
    assert gini(np.array([0, 0, 0, 8.0])) == 0.75


def test_no_power_within_its_limits_earns_an_inverter_more_than_its_answer():
    rng, count = np.random.default_rng(1), 300
    rating, sun, most_kvar = np.full(count, 5.0), rng.uniform(0.1, 5, count), rng.uniform(0.5, 5, count)
    offers = replace(
        panels(sun, rating, 0 * sun), least_kw=np.full(count, 0.1), most_kvar=most_kvar, slope_kva_per_price=20 * rating
    )
    price = rng.normal(0, 0.3, count) + 1j * rng.normal(0, 0.3, count)

    def profit(power):
        return (price.conj() * power).real - abs(power - sun) ** 2 / (2 * offers.slope_kva_per_price)

    real = rng.uniform(0.1, sun, (4000, count))
    others = real + 1j * np.minimum(np.sqrt(25 - real**2), most_kvar) * np.clip(rng.normal(0, 2, real.shape), -1, 1)
    answer = offers.best_response(price)
    assert (abs(answer) <= 5 + 1e-9).all()
    assert (profit(answer) >= profit(others).max(axis=0) - 1e-9).all()


@pytest.mark.parametrize("period_s", [1200, 86_400])
def test_a_thermostat_follows_the_days_prices_and_not_those_of_a_compressors_cycle(period_s):
    smoothed, times_s = SmoothedPrice(lag_s=3600, step_s=60), np.arange(0, 2 * 86_400, 60)
    seen = []
    for price in np.sin(2 * np.pi * times_s / period_s):
        smoothed.update(price)
        seen.append(smoothed.value)
    assert max(seen[1440:]) == pytest.approx(1 / (1 + (2 * np.pi * 3600 / period_s) ** 2), rel=0.04)


def test_room_is_kept_for_a_load_that_has_started_until_it_stops():
    network, flow = chain(1, 2 + 1j)
    limits = Constraints.of(network, NodalSettings(margin_pu=0, hold_peak=False))
    reserve, drop_pu, kept = SwitchingReserve(limits, 0.6, 60), 2 * 4e3 / SOURCE_V**2, np.exp(-60 / 1800)
    upper, lower = np.array([reserve.for_unforeseen(flow, np.array([watts + 0j])) for watts in (0, 4e3, 4e3, 0)]).T
    assert upper == pytest.approx(0.6 * drop_pu * np.array([0, 1, kept, 0]), rel=1e-4)
    assert lower == pytest.approx(0.6 * drop_pu * np.array([0, 0, 0, 1]), rel=1e-4)


def test_room_is_kept_for_a_compressor_that_stops_before_another_starts():
    network, flow = chain(1, 2 + 1j)
    limits = Constraints.of(network, NodalSettings(margin_pu=0, hold_peak=False))
    compressors, fixed = CompressorForecast(2), [np.full(2, degf) for degf in (60.0, 75.0, 2.0)]
    # The first is cooling towards 74 degF, and the second is warming towards 76 degF. Each has run before.
    for air_degf, load_kw in (([74.9, 75.3], [4, 4]), ([74.5, 75.3], [4, 0]), ([74.05, 75.72], [4, 0])):
        forecast = compressors.change_kw(np.array(air_degf), np.array(load_kw, float), *fixed)
    departures_va = 1e3 * (forecast.extremes - forecast.expected).sum(axis=1, keepdims=True) + 0j

    upper, _ = SwitchingReserve(limits, 0.6, 60).for_foreseen(flow, departures_va)

    assert forecast.expected == pytest.approx([-4, 4])
    assert upper == pytest.approx(2 * 4e3 / SOURCE_V**2, rel=1e-4)


@pytest.mark.parametrize("most_customers_for_matrix", [0, 80])
def test_the_price_of_voltage_is_the_penalty_times_its_true_slope(monkeypatch, most_customers_for_matrix):
    """Behind a resistance, V**2 - E V = R P. At 1.1 pu the slope R / (2 V - E) is 8 % less than R / V."""
    monkeypatch.setattr(sensitivities, "_MOST_CUSTOMERS_FOR_MATRIX", most_customers_for_matrix)
    ohm, voltage_v = 2.0, 1.1 * SOURCE_V
    power_kw = np.array([voltage_v * (voltage_v - SOURCE_V) / ohm / 1e3])
    network, flow = chain(1, ohm + 0j)
    unyielding = replace(panels(power_kw, power_kw, power_kw), least_kw=power_kw)
    limits = Constraints.of(network, NodalSettings(margin_pu=0))

    cleared = cleared_at_ten_cents(flow.after(1e3 * power_kw, np.zeros(1)), limits, unyielding, rounds=100)

    pu_per_kw = 1e3 * ohm / (2 * voltage_v - SOURCE_V) / SOURCE_V
    assert cleared.voltage_price.real == pytest.approx(-0.1 * 3000 * pu_per_kw, rel=0.01)


@pytest.mark.parametrize(
    ("relief_kw", "most_kw"), [(-np.inf, [4, 0, 0]), (3, [4, 0, 0]), (7, [4.5, 2.5, 0]), (50, [5, 5, 0])]
)
def test_reserves_make_up_only_what_the_free_charge_cannot_give(relief_kw, most_kw):
    free_kw, all_kw = np.array([4.0, 0, 0]), np.array([5.0, 5, 0])

    assert with_reserve_released(free_kw, all_kw, relief_kw) == pytest.approx(most_kw)
