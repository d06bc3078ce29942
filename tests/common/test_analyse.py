"""Changing a model, analysing it in one call, and borrowing one from a notebook."""

from itertools import pairwise

import matplotlib.pyplot as plt
import nbformat
import pytest
import sympy as sp

import malaria_common as mc
from tools.inprocess import NOTEBOOKS, Session

S, I, R, beta, gamma, mu, delta = sp.symbols("S I R beta gamma mu delta")
SIR = mc.Model(
    {S: mu - beta * S * I - mu * S, I: beta * S * I - (gamma + mu) * I, R: gamma * I - mu * R},
    [I],
    {I: beta * S * I},
)
VALUES, START = {"beta": 1, "gamma": 0.4, "mu": 0.1}, {S: 0.99, I: 0.01, R: 0}


def analysed(*arguments, **options):
    session = Session()
    session.shell.user_ns["call"] = lambda: mc.analyse(*arguments, **options)
    text = "\n".join(plain for plain, _ in session.run("found = call()"))
    return session.shell.user_ns["found"], text


def test_change_replaces_and_adds_and_leaves_the_original():
    E = sp.Symbol("E")
    rates = {E: beta * S * I - (1 + mu) * E, I: E - (gamma + mu) * I}
    latent = SIR.change(rates, infected=[E], new_infections={E: beta * S * I, I: 0})
    assert mc.r0(latent, VALUES) == pytest.approx(2 / 1.1)
    assert SIR.states == (S, I, R) and mc.r0(SIR, VALUES) == pytest.approx(2)


def test_everything_is_shown_beside_the_original():
    deadly = SIR.change({I: SIR.equations[I] - delta * I})
    found, text = analysed(deadly, VALUES | {"delta": 0.3}, START, beside=SIR)
    assert found.r0 == pytest.approx(1.25)
    assert [e.state[S] for e in found.equilibria] == [0.8]
    assert "R_0 = beta/(delta + gamma + mu)" in text
    assert "R_0 = 1.25000 (the spectral radius); the original has 2.00000." in text
    assert "| $S$ | 1.000 | 0.8000 | 1.000 | 0.5000 |" in text
    assert "| original | +1 | -0.8 | 0 | -0.2 |" in text
    assert "Figure model_flow" in text and "Figure model_run" in text


def test_a_part_that_cannot_be_done_says_why_and_the_rest_goes_on():
    imported = SIR.change({I: SIR.equations[I] + delta})
    found, text = analysed(imported, VALUES | {"delta": 0.01}, START)
    assert found.r0 is None and len(found.equilibria) == 1
    assert "R_0 is not defined here. There is no disease-free state" in text
    assert "Figure model_run" in text


def test_a_misspelt_or_missing_value_is_named():
    found, text = analysed(SIR, {"betta": 1, "gamma": 0.4, "mu": 0.1}, START)
    assert found.r0 is None and "R_0 = beta/(gamma + mu)" in text
    assert "ignored: betta" in text and "Missing a value for the parameter beta" in text
    found, text = analysed(SIR, VALUES, {S: 1, I: 0.1})
    assert found.r0 == pytest.approx(2) and "Missing a value for the state R" in text


@pytest.mark.parametrize("path", NOTEBOOKS[:6], ids=lambda path: path.stem)
def test_a_paper_loads_in_silence(path, capsys):
    paper = mc.paper(path.name[:2])
    assert paper.values == paper.table.values(paper.model)
    assert set(paper.initial) == set(paper.model.states) <= set(paper.legend)
    assert mc.r0(paper.model, paper.values) > 0
    assert capsys.readouterr() == ("", "")


def test_only_tagged_cells_of_a_paper_run(tmp_path):
    book = nbformat.read(NOTEBOOKS[0], 4)
    book.cells.insert(0, nbformat.v4.new_code_cell("1 / 0"))
    nbformat.write(book, path := tmp_path / "mine.ipynb")
    assert mc.r0(mc.paper(path).model, mc.paper(path).values) ** 2 == pytest.approx(45)
    book.cells = [cell for cell in book.cells if "start" not in cell.metadata.get("tags", [])]
    nbformat.write(book, path)
    with pytest.raises(ValueError, match="does not define initial.*tagged"):
        mc.paper(path)
    with pytest.raises(ValueError, match="Unknown notebook 09"):
        mc.paper("09")


def test_a_counter_shows_its_rate_and_a_search_says_that_it_was_one():
    C = sp.Symbol("C")
    saturating = beta * S * (1 - sp.exp(-I))
    rates = {S: mu - saturating - mu * S, I: saturating - (gamma + mu) * I, C: saturating}
    model = SIR.change(rates, new_infections={I: saturating})
    found, text = analysed(model, VALUES, START | {C: 0}, beside=SIR)
    assert not found.equilibria.complete and "Yours: Found by a numerical search" in text
    incidence = mc.number(0.5 * found.equilibria[0].state[I], 4)
    assert f"| rate of $C$, a counter |  | {incidence} |" in text


def test_a_general_formula_that_does_not_fit_the_start_gives_way_to_one_that_does():
    N = sp.Symbol("N")
    new = beta * S * I / N
    closed = mc.Model({S: -new, I: new - gamma * I, R: gamma * I}, [I], {I: new})
    found, text = analysed(closed, {"beta": 1, "gamma": 0.4, "N": 100}, {S: 49, I: 1, R: 50})
    assert found.r0 == pytest.approx(1.225) and "R_0 = 49*beta/(N*gamma)" in text


def test_a_changed_incidence_with_the_old_new_infections_is_pointed_out():
    halved = {S: mu - beta * S * I / 2 - mu * S, I: beta * S * I / 2 - (gamma + mu) * I}
    assert "Take care" in analysed(SIR.change(halved), VALUES, START)[1]
    both = SIR.change(halved, new_infections={I: beta * S * I / 2})
    assert "Take care" not in analysed(both, VALUES, START, beside=SIR)[1]


def test_a_closed_population_gets_a_formula_from_its_start():
    closed = mc.Model({S: -beta * S * I, I: (beta * S - gamma) * I}, [I], {I: beta * S * I})
    found, text = analysed(closed, {"beta": 0.001, "gamma": 0.4}, {S: 800, I: 1})
    assert found.r0 == pytest.approx(2) and "R_0 = 800*beta/gamma" in text


def test_each_population_has_its_total_rate_of_change():
    deadly = SIR.change({I: SIR.equations[I] - delta * I})
    _, text = analysed(deadly, VALUES | {"delta": 0.3}, START)
    assert "(S + I + R) = -I*delta - mu*(I + R + S - 1)" in text


@pytest.mark.parametrize("waning", ["mu*(1 - S - I)", "mu - mu*S - mu*I"])
def test_a_part_of_a_population_has_no_total(waning):
    rates = {S: f"{waning} - beta*S*I", I: "beta*S*I - gamma*I"}
    _, text = analysed(mc.Model(rates, [I], {I: beta * S * I}), VALUES, {S: 0.9, I: 0.1})
    assert "total rate of change" not in text and "Take care" not in text


def test_a_parameter_that_only_the_original_has_is_among_the_sensitivities():
    deadly = SIR.change({I: SIR.equations[I] - delta * I})
    _, text = analysed(SIR, VALUES | {"delta": 0.3}, START, beside=deadly)
    assert "$\\delta$ |" in text and "| original | +1 | -0.5 | -0.125 | -0.375 |" in text


def test_two_sizes_of_one_population_are_pointed_out():
    rates = {S: gamma * I - beta * S * I, I: beta * S * I - gamma * I}
    closed = mc.Model(rates, [I], {I: beta * S * I}, disease_free={S: 2000})
    values = {"beta": 0.001, "gamma": 0.4}
    _, text = analysed(closed, values, {S: 790, I: 10})
    assert "is 2,000 in the model's disease_free, but 800 at the start" in text
    assert "Take care" not in analysed(closed, values, {S: 1990, I: 10})[1]


def run_panels(monkeypatch, *arguments, **options):
    figures = []
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: figures.append(plt.gcf()))
    mc.analyse(*arguments, **options)
    figures[-1].canvas.draw()
    plt.close("all")
    return figures[-1].axes


STAGES = ["Ev1", "Ev2", "Ev3", "Ev4", "Iv"]
CHAIN = mc.Model(
    {"S": "r*I - a*Iv*S/500", "I": "a*Iv*S/500 - r*I", "Sv": "900 - a*I*Sv/500 - g*Sv"}
    | {"Ev1": "a*I*Sv/500 - (k + g)*Ev1", "Iv": "k*Ev4 - g*Iv"}
    | {f"Ev{n}": f"k*Ev{n - 1} - (k + g)*Ev{n}" for n in (2, 3, 4)},
    ["I", *STAGES],
    {"I": "a*Iv*S/500", "Ev1": "a*I*Sv/500"},
)


@pytest.mark.parametrize("states", [None, ["S", "I", "Sv"], ["I", *STAGES]])
def test_panels_are_tall_with_time_labels_apart_and_show_infected_people(monkeypatch, states):
    start = dict.fromkeys(STAGES, 0) | {"S": 499, "I": 1, "Sv": 9000}
    values = {"a": 0.1, "r": 0.02, "g": 0.1, "k": 0.4}
    axes = run_panels(monkeypatch, CHAIN, values, start, CHAIN, states=states, days=20_000)
    assert "$I$" in [ax.get_title() for ax in axes]
    for ax in axes:
        on_the_page = min(1, 900 / ax.figure.bbox.width)
        assert ax.bbox.height * on_the_page >= 200 and ax.get_ylabel() == "number"
        labels = [x for x in ax.get_xticklabels() if x.get_position()[0] <= 20_000]
        boxes = [label.get_window_extent() for label in labels]
        assert len(boxes) > 1 and all(b.x0 - a.x1 > 5 for a, b in pairwise(boxes))


def test_an_early_peak_in_a_long_run_is_drawn_in_full(monkeypatch):
    values = {"beta": 2, "gamma": 0.4, "mu": 0.01}
    [ax] = run_panels(monkeypatch, SIR, values, START, days=3650)
    peak = mc.simulate(SIR, values, START, [k / 100 for k in range(2000)])[I].max()
    assert ax.lines[0].get_ydata().max() == pytest.approx(peak, rel=0.005)
    assert ax.get_ylabel() == "share of the population"


def test_time_is_labelled_in_days_only_if_the_user_said_days(monkeypatch):
    assert run_panels(monkeypatch, SIR, VALUES, START)[0].get_xlabel() == "time"
    assert run_panels(monkeypatch, SIR, VALUES, START, days=9)[0].get_xlabel() == "time (days)"
    for unit, label in {"per day": "time (days)", "per year": "time"}.items():
        table = mc.Table(**{name: mc.assumed(v, unit, name, (0, 9)) for name, v in VALUES.items()})
        scenario = mc.Scenario(SIR, table, {I: ("infected", "")}, START, [I], "share", False)
        scenario.show(VALUES | {"days": 9})
        assert plt.gca().get_xlabel() == label
        plt.close("all")


@pytest.mark.parametrize(
    ("control", "begins"),
    [
        ("Heaviside(t - 6000)", 6000),
        ("Piecewise((1, (t > 5000) & (Mod(t, 365) < 30)), (0, True))", 5000),
        ("(1 + tanh((t - 4500)/20))/2", 4500),
        ("Heaviside(t - 1060)/1000", 1060),  # too slight to count as unsettled
    ],
)
def test_the_default_run_passes_a_control_that_starts_late(monkeypatch, control, begins):
    treated = SIR.change({I: f"beta*S*I - (gamma + mu)*I - {control}*I/10"})
    [ax] = run_panels(monkeypatch, treated, VALUES, START)
    assert 1.2 * begins < ax.get_xlim()[1] <= 3 * begins


def test_switches_can_be_shown():
    treated = sp.Piecewise((I, sp.And(I > 0, I < 0.05)), (0.05, I >= 0.05), (0, True))
    model = SIR.change({I: SIR.equations[I] - delta * treated - sp.Max(I - 1, 0)})
    found, text = analysed(model, VALUES | {"delta": 0.3}, START, beside=SIR)
    assert found.r0 == pytest.approx(1.25) and "Piecewise" in text


def test_analyse_refuses_a_value_for_pi_that_it_would_not_use():
    model = mc.Model({"S": "pi - S*I - S", "I": "S*I - 2*I"}, ["I"], {"I": "S*I"})
    with pytest.raises(ValueError, match="pi is the number 3.14159"):
        mc.analyse(model, {"pi": 10}, {"S": 10, "I": 1}, days=10)
