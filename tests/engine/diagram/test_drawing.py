"""A flow diagram must follow the equations, and nothing in it may hide anything else."""

import os
import subprocess
import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

import malaria_common as mc
from malaria_engine.diagram import default_legend, flows
from malaria_engine.diagram.labels import shorten
from malaria_engine.flows.arrows import transfers
from malaria_engine.flows.groups import links
from malaria_engine.flows.terms import in_full, totals
from tests.models import REFERENCE, build, parse, reference
from tools.inprocess import NOTEBOOKS

CHITNIS = next(entry["name"] for entry in REFERENCE if "chitnis" in entry["name"].lower())
S, E, I, R, C, b, g, t = sp.symbols("S E I R C b g t")  # noqa: E741
SWITCH = sp.Piecewise((0, t < 10), (b, True)) * (1 + sp.cos(t)) * sp.Heaviside(sp.Mod(t, 7) - 2)
OWN = {
    "counter": mc.Model(
        {C: b * S * I, S: -b * S * I, I: (b * S - g) * I, R: g * I}, [I], {I: b * S * I}
    ),
    "switch": mc.Model(
        {S: -SWITCH * S * I, I: SWITCH * S * I - sp.Max(0, g - 1) * I}, [I], {I: SWITCH * S * I}
    ),
    "superinfection": build(
        {"x": "m*y*(1 - x) - m*y*x/(exp(m*y/r) - 1)", "y": "c*x*(1 - y) - g*y"},
        ["x", "y"],
        {"x": "m*y*(1 - x)", "y": "c*x*(1 - y)"},
    ),
    "numbers": build(
        {"S": "5 - 0.4*S*I - 0.02*S", "E": "0.4*S*I*exp(-g) - 0.3*E", "I": "0.1*E - 0.25*I"},
        ["E", "I"],
        {"E": "0.4*S*I*exp(-g)"},
    ),
}
MODELS = OWN | {entry["name"]: build(**entry) for entry in REFERENCE}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(model, size=None, **options):
    fig, ax = mc.figure("flow", "A model", "", size=size)
    mc.flow_diagram(ax, model, **options)
    fig.draw_without_rendering()
    return ax


def clashes(ax):
    """The texts and boxes that overlap, leave the figure, or lie under an arrow or a link."""
    boxes = [p.get_window_extent() for p in ax.patches if isinstance(p, FancyBboxPatch)]
    things = [(f"box {k}", box.padded(-3)) for k, box in enumerate(boxes)]
    for text in ax.texts:
        extent = text.get_window_extent()
        if not any(box.count_contains(extent.corners()) == 4 for box in boxes):
            things.append((text.get_text(), extent.padded(-1)))
    found = [(a, b) for (a, one), (b, two) in combinations(things, 2) if one.overlaps(two)]
    found += [(a, "edge") for a, box in things if ax.figure.bbox.count_contains(box.corners()) < 4]
    for patch in (p for p in ax.patches if isinstance(p, FancyArrowPatch)):
        shaft = [curve for curve, _ in patch.get_path().iter_bezier() if curve.degree == 3][0]
        points = ax.transData.transform(shaft(np.linspace(0, 1, 200)))
        found += [(a, "line") for a, box in things if box.count_contains(points)]
    return found


def assert_legible(ax):
    assert clashes(ax) == []
    assert min(text.get_fontsize() for text in ax.texts if "$" in text.get_text()) >= 7
    assert all(text.get_parse_math() for text in ax.texts)


def infections(model):
    short = totals(model, {})
    return {f"{x}: {a} {b}" for x, (a, b) in links(model, transfers(model, short), short)}


@pytest.mark.parametrize("name", MODELS)
def test_the_labels_and_key_add_up_to_the_equations(name):
    model = MODELS[name]
    short = totals(model, {})
    arrows = transfers(model, short)
    labels, key = shorten(model, arrows, links(model, arrows, short), short)
    point = {s: 1.1 + 0.37 * k for k, s in enumerate(sorted(model.symbols, key=str))} | {t: 12.0}
    rates = {arrow: float(in_full(label, key).subs(point)) for arrow, label in labels.items()}
    for x, rate in model.equations.items():
        net = sum(size * ((b == x) - (a == x)) for (a, b), size in rates.items())
        assert net == pytest.approx(float(rate.subs(point)))


@pytest.mark.parametrize("name", MODELS)
def test_a_model_is_legible_with_no_help(name):
    assert_legible(drawn(MODELS[name]))


@pytest.mark.parametrize("path", NOTEBOOKS[:6], ids=lambda path: path.stem)
def test_the_notebooks_models_are_legible_with_no_help(path):
    paper = mc.paper(path)
    assert_legible(drawn(paper.model, legend=paper.legend))


def test_long_rates_are_shortened_with_places_too():
    model = MODELS[CHITNIS]
    places = {x: (3.2 * (k % 4), -3 * (k // 4)) for k, x in enumerate(model.states)}
    ax = drawn(model, size=(10, 6), places=places)
    assert_legible(ax)
    assert any(text.get_text().startswith(r"$\lambda_{v} =") for text in ax.texts)
    assert [*ax.figure.get_size_inches()] == [10, 6]


def test_to_be_counted_in_a_total_is_not_to_infect():
    assert infections(MODELS[CHITNIS]) == {"Iv: Sh Eh", "Ih: Sv Ev", "Rh: Sv Ev"}
    assert infections(reference("vdw2002_treatment")[0]) == {"I: S E", "I: T E"}
    assert infections(OWN["superinfection"]) == {"y: None x", "x: None y"}
    assert infections(OWN["switch"]) == infections(OWN["counter"]) == {"I: S I"}
    imported = OWN["counter"].change({I: g * S / (S + I) - I}, new_infections={I: g * S / (S + I)})
    assert infections(imported) == set()


def test_links_are_dashed_and_in_the_key():
    ax = drawn(MODELS[CHITNIS])
    assert sum(patch.get_linestyle() != "solid" for patch in ax.patches) == 3 + 1
    assert "who infects whom" in [text.get_text() for text in ax.texts]


def test_a_counter_takes_no_flow_and_part_of_a_loss_may_arrive():
    assert set(flows(OWN["counter"])) == {(None, C), (S, I), (I, R)}
    arrows = flows(OWN["numbers"])
    assert (arrows[E, I], arrows[E, None]) == (E / 10, E / 5)
    assert arrows[S, E] == parse("2*S*I*exp(-g)/5")
    assert (I, None) in flows(OWN["switch"]) and (parse("x"), None) in flows(OWN["superinfection"])


def test_the_default_legend_keeps_what_is_known():
    legend = default_legend(MODELS[CHITNIS], {parse("Rh"): ("recovered", "immune")})
    assert {x.name: role for x, (role, _) in legend.items()} == {
        **{"Sh": "susceptible", "Eh": "exposed", "Ih": "infected", "Rh": "recovered"},
        **{"Sv": "susceptible vector", "Ev": "exposed vector", "Iv": "infected vector"},
    }
    assert legend[parse("Rh")][1] == "immune"


def patches(n):
    xs = sp.symbols(f"x:{n}")
    new = {x: b * sum(xs) * (1 - x) for x in xs}
    return mc.Model({x: new[x] - g * x for x in xs}, xs, new)


def test_what_is_too_much_to_draw_is_said():
    assert "36 links of infection are too many to draw" in [
        text.get_text() for text in drawn(patches(6)).texts
    ]
    with pytest.raises(ValueError, match="41 states are too many"):
        drawn(patches(41))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"places": {S: (0, 0)}}, "needs a place"),
        ({"places": dict.fromkeys([S, I, R, C], (0, 0))}, "same place"),
        ({"routes": {(R, S): 0.2}}, "every route an arrow"),
        ({"routes": {(S, I): "up"}}, "must be a bend"),
        ({"routes": {(None, C): "north"}}, "or a direction"),
    ],
)
def test_bad_places_and_routes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        drawn(OWN["counter"], **options)


def test_routes_steer():
    def shafts(bend, side):
        ax = drawn(OWN["counter"], routes={(S, I): bend, (None, C): side})
        arrows = [p.get_path().vertices for p in ax.patches if isinstance(p, FancyArrowPatch)]
        return [np.sign(arrow[1, 1] - arrow[0, 1]) for arrow in (arrows[0], arrows[2])]

    assert (shafts(0.3, "up"), shafts(-0.3, (0, -1))) == ([-1, -1], [1, 1])


@pytest.mark.slow
def test_the_picture_does_not_depend_on_hash_order():
    code = (
        "from tests.engine.diagram.test_drawing import *\n"
        "for model in MODELS.values():\n"
        "    ax = drawn(model)\n"
        "    print(ax.texts[:], [p.get_path().vertices.round(3) for p in ax.patches])"
    )
    pictures = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": k}
        )
        for k in "12"
    }
    assert len(pictures) == 1
