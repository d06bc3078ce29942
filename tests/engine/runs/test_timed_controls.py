"""Controls that start, stop and repeat, and the troughs that they leave.

Each right answer is from algebra, or from scipy run between switches that are listed by hand.
"""

import warnings
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.special import expit

import malaria_common as mc
from malaria_engine.runs import simulation
from tests.engine.timed_models import by_scipy, ross
from tests.models import build

pytestmark = pytest.mark.filterwarnings("error")

x, y, t, day = sp.symbols("x y t day")
YEARS = 7300


def during(condition):
    return sp.Piecewise((1, condition), (0, True))


def dose(pulse, times=(0, YEARS), **values):
    """The integral of a pulse, as a counter that starts empty beside a state at rest."""
    model = mc.Model({x: x * (1 - x), y: pulse * x}, [x], {})
    return mc.simulate(model, values, {x: 1, y: 0}, times)[y]


def in_legs(rates, start, times, switches):
    """scipy's run. `rates` is also given the middle of the leg, by which it sets its controls."""
    edges = np.union1d([times[0], times[-1]], [s for s in switches if times[0] < s < times[-1]])
    result = np.empty((len(start), len(times)))
    for a, b in pairwise(edges):
        options = {"rtol": 1e-11, "atol": 1e-13, "dense_output": True, "args": [(a + b) / 2]}
        leg = solve_ivp(rates, (a, b), start, "DOP853", max_step=20, **options)
        inside = (a <= times) & (times <= b)
        if inside.any():
            result[:, inside] = leg.sol(times[inside])
        start = leg.y[:, -1]
    return result


WAVE = sp.sin(2 * sp.pi * t / 365)
ARC = np.arccos(0.9999)
PULSES = [
    (during((t > 4321.3) & (t < 4321.4)), 0.1),
    (during(((t > 11) & (t < 11.5)) | ((t >= 6001) & (t <= 6001.25))), 0.75),
    (during((t - 777) * (t - 777.5) < 0), 0.5),
    (during(t**2 - 1555 * t + 777 * 778 < 0), 1),
    (sp.Heaviside(t - 2500) - sp.Heaviside(t - 2500.5), 0.5),
    (sp.sign(t - 903) - sp.sign(t - 903.2), 0.4),
    (sp.Max(0, 1 - abs(t - 5002)), 1),
    (1 - sp.Min(1, 4 * (t - 3001) ** 2), 2 / 3),
    (sp.Max(0, x * (1 - (t - 3001) ** 2)), 4 / 3),
    (during(sp.Eq(sp.floor(t / 2), 1500)), 2),
    (during(sp.Mod(t, 365) < 0.5), 10),
    (during(abs(sp.Mod(t, 365) - 200) < 0.1), 4),
    (during(t - 365 * sp.floor(t / 365) > 364.75), 5),
    (during((sp.Mod(t - 30, 365) < 1) & (t > 1000) & (t < 3000)), 6),
    (during(WAVE > 0.99999), 20 * 365 * np.arccos(0.99999) / np.pi),
    (
        during(WAVE + sp.cos(2 * sp.pi * t / 365) > 1.4142),
        7300 * np.arccos(1.4142 / 2**0.5) / np.pi,
    ),
    (during(sp.exp(-((t - 1234) ** 2)) > 0.5), 2 * np.log(2) ** 0.5),
    (sp.exp(-(((t - 4001.7) / 0.05) ** 2)), 0.05 * np.pi**0.5),
    (sp.exp(-((sp.Mod(t, 365) - 100) ** 2) * 25), 4 * np.pi**0.5),
    (sp.tanh(50 * (t - 2001)) - sp.tanh(50 * (t - 2001.5)), 1),
    (1 / (1 + sp.exp(40 * (801 - t))) - 1 / (1 + sp.exp(40 * (802 - t))), 1),
    (1 / sp.cosh(30 * (t - 1501)), np.pi / 30),
    (sp.Max(0, 2 - x - (t - 3001) ** 2), 4 / 3),
    (sp.Max(0, WAVE - 0.9999 * x), 7300 * (np.sin(ARC) - 0.9999 * ARC) / np.pi),
    (sp.Piecewise((900 * (t - 700) * sp.exp(30 * (700 - t)), t > 700), (0, True)), 1),
    (during(t > 0) * during(t < 0.01), 0.01),
    (sp.Heaviside(t) * during(t >= YEARS - 0.01), 0.01),
]


@pytest.mark.parametrize(("pulse", "area"), PULSES, ids=str)
def test_no_pulse_is_skipped(pulse, area):
    assert dose(pulse)[-1] == pytest.approx(area, rel=1e-6)


@pytest.mark.parametrize("start", [0, 2020, -50.5, 1e6])
def test_switches_on_and_between_the_output_times_of_a_run_that_starts_at_any_time(start):
    times = start + np.arange(0, 40, 0.1)
    got = dose(during((t >= day) & (t < day + 0.35)), times, day=start + 0.3)
    assert got == pytest.approx(np.clip(times - start - 0.3, 0, 0.35), abs=1e-6)


def test_each_member_of_a_sweep_has_its_own_switches(monkeypatch):
    monkeypatch.setattr(simulation, "SHARED_SWITCHES", 10)
    days = np.array([0, 0.1, 500, 500.1, 1000, 1999.9, 2500, 77, 78, 79, 900, 901])
    times = np.array([0, 500, 1000, 2000])
    got = dose(during((t > day) & (t < day + 0.2)), times, day=days)
    assert got == pytest.approx(np.clip(times - days[:, None], 0, 0.2), abs=1e-7)


def test_a_switch_that_cannot_be_timed_gives_one_warning_for_a_whole_sweep(monkeypatch):
    monkeypatch.setattr(simulation, "CHUNK", 2)
    with pytest.warns(UserWarning, match="short pulse may be missed") as warned:
        got = dose(during(t > day * x), [0, 10], day=[1, 2, 3, 4])
    assert len(warned) == 1
    assert warned[0].filename == __file__
    assert got[:, -1] == pytest.approx([9, 8, 7, 6])


def test_too_many_switches_give_a_warning():
    with pytest.warns(UserWarning, match="more than 100,000 times"):
        dose(sp.floor(1e6 * t) / 1e18, [0, 1])


def test_a_state_may_throw_a_switch_into_an_empty_class():
    model = mc.Model({x: x / 100, y: 500 * during(x > 2000)}, [x], {})
    got = mc.simulate(model, {}, {x: 1000, y: 0}, [0, 100])[y][-1]
    assert got == pytest.approx(500 * (100 - 100 * np.log(2)))


def logistic_after(control_days):
    """x' = x (1 - x)/2, but x' = -x (1 - x) during control: the log-odds are piecewise linear."""
    rate = sp.Piecewise((-1, t < day), (0.5, True)) * x * (1 - x)
    return mc.Model({x: rate}, [x], {}), {day: control_days}


@pytest.mark.parametrize("days", [25, 60, 230, 500])  # troughs from 1e-11 to 1e-217
def test_a_rebound_comes_on_time_though_no_output_is_in_the_trough(days):
    run = mc.simulate(*logistic_after(days), {x: 0.5}, [0, 3 * days, 3 * days + 2])
    assert run[x] == pytest.approx(expit([0, 0, 1]), rel=1e-5)


def test_a_sweep_may_mix_rebounds_with_runs_that_die_out():
    days = np.array([5, 100, 110, 1000])
    run = mc.simulate(*logistic_after(days), {x: 0.5}, [0, 310])
    assert run[x][:, -1] == pytest.approx(expit([147.5, 5, -10, -310]), rel=1e-5, abs=1e-14)


def test_a_trough_too_deep_to_follow_gives_a_warning():
    with pytest.warns(UserWarning, match="cannot follow x to the bottom"):
        mc.simulate(*logistic_after(900), {x: 0.5}, [0, 3000])


def test_an_epidemic_comes_back_on_time_with_no_control_at_all():
    model = build({"S": "m*(1 - S) - b*S*I", "I": "b*S*I - g*I"}, ["I"], {"I": "b*S*I"})
    times = np.linspace(0, 9000, 901)
    run = mc.simulate(model, {"m": 1e-4, "b": 0.3, "g": 0.1}, {"S": 0.99, "I": 0.01}, times)

    def rates(_, u, __):
        return [1e-4 * (1 - u[0]) - 0.3 * u[0] * np.exp(u[1]), 0.3 * u[0] - 0.1]

    logs = in_legs(rates, [0.99, np.log(0.01)], times, [])[1]
    assert logs.min() < -100 and logs[100:].max() > -4
    assert np.log(run["I"]) == pytest.approx(logs, abs=1e-4)


@pytest.mark.parametrize("season", ["1", "(1 + 0.9*cos(2*pi*t/365))"])
def test_a_run_that_dies_out_is_solved_once_and_gives_no_warning(season, monkeypatch):
    monkeypatch.delattr(simulation, "integrate_deeply")
    model = build({"x": f"a*{season}*y*(1 - x) - x/10", "y": "a*x*(1 - y) - y/5"}, ["x", "y"], {})
    run = mc.simulate(model, {"a": [0.01, 0.11]}, {"x": 0.1, "y": 0}, np.linspace(0, 36500, 50))
    assert abs(run["x"][:, -1]).max() < 1e-15


def check(model, values, start, times, rates, switches):
    run = mc.simulate(model, values, start, times)
    right = in_legs(rates, list(start.values()), times, switches)
    for state, series in zip(start, right, strict=True):
        assert run[state] == pytest.approx(series, rel=1e-5, abs=1e-9 * series.max())


def test_yearly_mass_drug_administration_with_prophylaxis():
    drug = "Piecewise((k, Mod(t - 120, 365) < 1), (0, True))"
    equations = {
        "S": f"r*I + P/30 - a*Z*S - {drug}*S",
        "I": f"a*Z*S - r*I - {drug}*I",
        "P": f"{drug}*(S + I) - P/30",
        "Z": "a*I*(1 - Z) - Z/10",
    }
    model = build(equations, ["I", "Z"], {}, ["Eq(S + I + P, 1)"])

    def rates(_, u, middle):
        S, I, P, Z = u
        k, new = 2.0 * ((middle - 120) % 365 < 1), 0.06 * Z * S
        return [
            I / 100 + P / 30 - new - k * S,
            new - I / 100 - k * I,
            k * (S + I) - P / 30,
            0.06 * I * (1 - Z) - Z / 10,
        ]

    start = {"S": 0.6, "I": 0.4, "P": 0, "Z": 0.1}
    switches = [120 + 365 * year + k for year in range(10) for k in (0, 1)]
    check(model, {"a": 0.06, "r": 0.01, "k": 2}, start, np.arange(0, 3650, 7.0), rates, switches)


def test_nets_that_wear_out_and_are_replaced_every_three_years():
    bites = "a*(1 - c*exp(-Mod(t, 1095)/500))"
    equations = {"x": f"{bites}*z*(1 - x) - x/100", "z": f"{bites}*x*(1 - z)/2 - z/8"}

    def rates(time, u, middle):
        a = 0.1 * (1 - 0.8 * np.exp(-(time - 1095 * (middle // 1095)) / 500))
        return [a * u[1] * (1 - u[0]) - u[0] / 100, a * u[0] * (1 - u[1]) / 2 - u[1] / 8]

    model, times = build(equations, ["x", "z"], {}), np.arange(0, 4000, 15.0)
    check(model, {"a": 0.1, "c": 0.8}, {"x": 0.5, "z": 0.2}, times, rates, [1095, 2190, 3285])


def test_a_vaccination_campaign_in_head_counts_and_calendar_years():
    jabs = "Piecewise((v*S, (t >= T) & (t < T + 0.01)), (0, True))"
    equations = {
        "S": f"4*I + V/3 - b*S*I/1e6 - {jabs}",
        "I": "b*(S + V/2)*I/1e6 - 4*I",
        "V": f"{jabs} - V/3 - b*V*I/2e6",
    }

    def rates(_, u, middle):
        S, I, V = u
        jabs, force = 150 * S * (2031.5 < middle < 2031.51), 6e-6 * I
        return [
            4 * I + V / 3 - force * S - jabs,
            force * (S + V / 2) - 4 * I,
            jabs - V / 3 - force * V / 2,
        ]

    model, values = build(equations, ["I"], {}), {"b": 6, "v": 150, "T": 2031.5}
    start = {"S": 9e5, "I": 1e5, "V": 0}
    check(model, values, start, np.arange(2025, 2060.0), rates, [2031.5, 2031.51])


def test_seasonal_chemoprevention_in_four_monthly_rounds():
    on = "(Mod(t, 365) > 180) & (Mod(t, 365) < 300) & (Mod(Mod(t, 365), 30) < 3)"
    equations = {
        "x": f"b*(1 + sin(2*pi*t/365))*x*(1 - x) - x/50 - Piecewise((x/2, {on}), (0, True))"
    }

    def rates(time, u, middle):
        drug = 180 < middle % 365 < 300 and middle % 365 % 30 < 3
        return 0.06 * (1 + np.sin(2 * np.pi * time / 365)) * u * (1 - u) - u / 50 - drug * u / 2

    switches = [365 * n + d + k for n in range(5) for d in (180, 210, 240, 270) for k in (0, 3)]
    model = build(equations, ["x"], {})
    check(model, {"b": 0.06}, {"x": 0.3}, np.linspace(0, 1825, 60), rates, switches)


def test_mosquitoes_and_malaria_come_back_after_two_years_of_spraying():
    deaths = "Piecewise((0.35, (t > 50) & (t < 780)), (0.1, True))"
    equations = {
        "M": f"M*(1 - M/8)/5 - {deaths}*M",
        "Z": f"x*(M - Z)/10 - {deaths}*Z",
        "x": "Z*(1 - x)/10 - x/20",
    }
    times = np.linspace(0, 3500, 351)
    run = mc.simulate(build(equations, ["Z", "x"], {}), {}, {"M": 4, "Z": 1, "x": 0.5}, times)

    def rates(_, logs, middle):
        M, Z, x = np.exp(logs)
        g = 0.35 if 50 < middle < 780 else 0.1
        return [(1 - M / 8) / 5 - g, x * (M / Z - 1) / 10 - g, Z * (1 / x - 1) / 10 - 1 / 20]

    logs = in_legs(rates, np.log([4, 1, 0.5]), times, [50, 780])
    assert logs[0].min() < -100 and logs[2, -1] > -1
    assert np.log([run["M"], run["Z"], run["x"]]) == pytest.approx(logs, abs=1e-4)


START = {"x": 0.5, "z": 0.1}


def ross_by_scipy(drug, times, switches):
    def rates(t, y):
        x, z = y
        return [0.3 * z * (1 - x) - (0.02 + drug(t)) * x, 0.1 * x * (1 - z) - 0.1 * z]

    return by_scipy(rates, [*START.values()], times, switches)[0]


@pytest.mark.parametrize(
    ("text", "drug"),
    [
        ("Heaviside(t - 900)*exp(-2*(t - 900))", lambda age: np.exp(-2 * age)),
        ("Heaviside(t - 900)*exp(-((t - 900)/3)**1.5)", lambda age: np.exp(-((age / 3) ** 1.5))),
        ("Piecewise((1, t > 900), (0, True))*2**(-2*(t - 900))", lambda age: 4.0**-age),
        ("Piecewise((2, And(t > 900, t < 901)), (0, True))", lambda age: 2 * (age < 1)),
        ("Piecewise((2, Eq(floor(t), 900)), (0, True))", lambda age: 2 * (age < 1)),
    ],
)
def test_a_drug_given_on_a_late_day(text, drug):
    times = [-30, 902, 950]
    right = ross_by_scipy(lambda t: drug(t - 900) if t > 900 else 0, times, [900, 901])
    with warnings.catch_warnings(action="error"):
        assert mc.simulate(ross(text), {}, START, times)["x"] == pytest.approx(right, rel=1e-6)


def test_a_sweep_over_the_day_of_a_round():
    days, times = [0, 100.5, 199], [0, 102, 200]
    model = ross("2*(Heaviside(t - T) - Heaviside(t - T - 1))")
    for day, run in zip(days, mc.simulate(model, {"T": days}, START, times)["x"], strict=True):
        right = ross_by_scipy(lambda t, day=day: 2 * (day < t < day + 1), times, [day, day + 1])
        assert run == pytest.approx(right, rel=1e-6)


def test_a_round_that_lasts_an_instant_is_warned_of():
    with pytest.warns(UserWarning, match="only for an instant"):
        mc.simulate(ross("Piecewise((2, Eq(Mod(t, 365), 0)), (0, True))"), {}, START, [0, 400])


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("Piecewise((2, t == 100), (0, True))", "an equality is Eq"),
        ("Piecewise((2, 100 < t < 101), (0, True))", r"\(t >= 10\) & \(t < 11\)"),
        ("Piecewise((2, t % 365 < 1), (0, True))", r"Mod\(t, 365\)"),
        ("Piecewise((2, t > 100))", r"add \(0, True\)\.$"),
    ],
)
def test_a_mistyped_round_is_refused_with_the_way_out(text, advice):
    with pytest.raises(ValueError, match=advice):
        mc.simulate(ross(text), {}, START, [0, 400])


def test_an_impulse_is_refused():
    x, t = sp.symbols("x t")
    model = mc.Model({x: x * (1 - x) - sp.DiracDelta(t - 50) * x}, [x], {x: x * (1 - x)})
    with pytest.raises(ValueError, match="length of time"):
        mc.simulate(model, {}, {x: 0.5}, [0, 100])
    assert mc.analyse(model, {}, {x: 0.5}).r0 is None


def test_a_very_deep_trough():
    equations = {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}
    model = mc.Model(equations, ["I"], {"I": "beta*S*I"})
    values, times = {"beta": 2, "gamma": 0.4, "mu": 1e-4}, [0, 2000, 3650]

    def in_logs(t, y):
        return [1e-4 - 2 * y[0] * np.exp(y[1]) - 1e-4 * y[0], 2 * y[0] - 0.4001]

    right = by_scipy(in_logs, [0.99, np.log(0.01)], times)[1]
    run = mc.simulate(model, values, {"S": 0.99, "I": 0.01}, times)
    assert np.log(run["I"]) == pytest.approx(right, abs=1e-4)


def test_vaccination_from_a_set_day():
    t = sp.Symbol("t")
    S, I, V = (sp.Function(name)(t) for name in "SIV")

    def rates(S, I, V, is_on):
        new, given = 1e-7 * S * I, 0.01 * is_on * S
        return [0.02 * I - new - given + 0.001 * V, new - 0.02 * I, given - 0.001 * V]

    typed = zip((S, I, V), rates(S, I, V, sp.Heaviside(t - 100)), strict=True)
    model = mc.Model([sp.Eq(x.diff(t), rate) for x, rate in typed], [I], {I: 1e-7 * S * I})
    times = [30, 101, 900]
    right = by_scipy(lambda day, y: rates(*y, day > 100), [1e6, 1, 0], times, [100])
    run = mc.simulate(model, {}, {S: 1e6, I: 1, V: 0}, times)
    assert np.array([*run.values()]) == pytest.approx(right, rel=1e-6)


def test_a_region_does_not_hide_a_short_leak():
    cured = "Piecewise((1, (t > 1500) & (t < 1501)), (0, True))*i"
    equations = {"s": "0.1*i - 0.2*s*i", "i": f"0.2*s*i - 0.1*i - {cured}"}
    model = mc.Model(equations, ["i"], {"i": "0.2*s*i"}, ["Eq(s + i, 1)"])

    def rates(t, y):
        net = 0.2 * y[0] * y[1] - 0.1 * y[1]
        return [-net, net - (1500 < t < 1501) * y[1]]

    right = by_scipy(rates, [0.5, 0.5], [0, 2000], [1500, 1501])[1]
    run = mc.simulate(model, {}, {"s": 0.5, "i": 0.5}, [0, 2000])
    assert run["i"] == pytest.approx(right, rel=1e-6)
