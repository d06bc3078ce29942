"""The functions of notebook 06 give the right number, or refuse and name the cause."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from tools.inprocess import NOTEBOOKS, Session, code_cells

pytestmark = pytest.mark.slow

FIVE = ["01", "02", "03", "04", "05"]


@pytest.fixture(scope="module")
def nb():
    """The names that the cells above "Your scenario" define."""
    session = Session()
    for cell in code_cells(NOTEBOOKS[6]):
        if "parameters" in cell.metadata.get("tags", []):
            return SimpleNamespace(**session.shell.user_ns)
        session.run(cell.source)


@pytest.fixture(params=["calibrate", "can_hold", "ceiling", "effort", "reproduction", "settled"])
def ask(nb, request):
    """One of the notebook's functions on model 05, as a function of changed values."""
    study, place = nb.studies["05"], nb.places["05"]
    return {
        "calibrate": lambda changes: nb.calibrate(study, 0.1, **changes),
        "can_hold": lambda changes: nb.can_hold(study, 0.1, **changes),
        "ceiling": lambda changes: nb.ceiling(study, **changes),
        "effort": lambda changes: nb.effort(study, place | changes, "nets"),
        "reproduction": lambda changes: nb.reproduction(study, place | changes),
        "settled": lambda changes: nb.settled(study, place | changes),
    }[request.param]


@pytest.mark.parametrize("name", ["gama", "tau_1", "alpha", "mu_v"])
def test_a_name_that_would_have_no_effect_is_refused(ask, name):
    """A misspelling, another model's letter, a control that is off, and a rate that cancels."""
    with pytest.raises(ValueError, match=f"Model 05 has no value {name}. It has .*gamma"):
        ask({name: 0.1})


@pytest.mark.parametrize("number", [np.nan, np.inf, -0.1, "0.1", None, np.array([0.1, np.nan])])
def test_a_value_that_is_no_rate_is_refused(ask, number):
    with pytest.raises(ValueError, match="gamma must be a finite number"):
        ask({"gamma": number})


def test_nets_cannot_prevent_more_than_every_bite(ask):
    with pytest.raises(ValueError, match="at most 1"):
        ask({"nets": 28})


def test_unknown_controls_and_rates_are_refused(nb):
    with pytest.raises(ValueError, match="no control net. Choose from nets"):
        nb.effort(nb.studies["05"], nb.places["05"], "net")
    with pytest.raises(ValueError, match="not .*wanning"):
        nb.in_its_letters("05", nb.shared | {"wanning": 0.1})


def test_a_place_must_be_whole_and_the_models_own(nb):
    with pytest.raises(ValueError, match="Model 05 has no value"):
        nb.effort(nb.studies["05"], nb.places["04"], "nets")
    with pytest.raises(ValueError, match="needs a value for a"):
        nb.effort(nb.studies["05"], {}, "nets")


@pytest.mark.parametrize(
    ("key", "target", "changes", "why"),
    [
        ("05", 0.5, {}, "its ceiling is 0.223"),
        ("05", np.array([0.1, 0.5]), {}, "its ceiling is 0.223"),
        ("05", 0.1, {"m": 0}, "no biting rate gives it"),
        ("05", 0.1, {"nets": 1}, "no biting rate gives it"),
        ("01", 0.2, {"beta": 0.5}, "no finite R0"),
        *(("05", target, {}, "between 0 and 1") for target in [0, 1, 20, np.nan, "0.2"]),
    ],
)
def test_a_failed_calibration_gives_no_number(nb, key, target, changes, why):
    with pytest.raises(ValueError, match=why):
        nb.calibrate(nb.studies[key], target, **changes)


def test_an_unstable_equilibrium_is_no_calibration(nb):
    with pytest.raises(ValueError, match="unstable"):
        nb.calibrate(nb.alike["04"], 0.05)
    assert nb.can_hold(nb.alike["04"], np.array([0.05, 0.2, 0.5])).tolist() == [False, True, False]


@pytest.mark.parametrize("control", ["nets", "treatment", "killing"])
def test_no_effort_is_needed_where_there_is_no_malaria(nb, control):
    study = nb.studies["05"]
    assert nb.effort(study, nb.own_values(study), control) == 0


def prevalences(nb, study, place):
    """The stable endemic prevalences, by exact algebra that knows nothing of the gain."""
    role = nb.roles[study.key]
    values = {s.name: float(f"{place[s.name]:.7g}") for s in study.model.parameters}
    found = mc.endemic_equilibria(study.model, values)
    return [float((role.sick / role.people).subs(e.state)) for e in found if e.stable]


@pytest.mark.parametrize("key", FIVE)
def test_shared_rates_calibrate_and_the_nets_found_are_just_enough(nb, key):
    study, place = nb.studies[key], nb.calibrated["shared", "own"][key]
    dose = nb.nets_needed["shared", "own"][key]
    assert prevalences(nb, study, place) == pytest.approx([0.2], abs=1e-5)
    assert prevalences(nb, study, place | {"nets": 0.999 * dose})
    assert not prevalences(nb, study, place | {"nets": 1.001 * dose})


@pytest.mark.parametrize("control", ["nets", "treatment", "killing"])
def test_the_effort_is_right_where_malaria_persists_below_the_threshold(nb, control):
    study = nb.alike["04"]
    place = nb.calibrate(study, 0.2)
    dose = nb.effort(study, place, control)
    assert nb.reproduction(study, place) < 1
    assert prevalences(nb, study, place | {control: 0.998 * dose})
    assert not prevalences(nb, study, place | {control: 1.002 * dose})


@pytest.mark.parametrize(
    ("corner", "nets", "killing"),
    [
        (
            ("own", "own"),
            [0.10845, 0.11089, 0.28124, 0.52618, 0.78149],
            [np.inf, np.inf, 0.02313, 0.14093, np.inf],
        ),
        (
            ("shared", "own"),
            [0.27668, 0.27658, 0.28327, 0.57009, 0.28308],
            [np.inf, np.inf, 0.02336, 0.17996, np.inf],
        ),
        (
            ("own", "shared"),
            [0.04364, 0.02054, 0.28124, 0.09158, 0.12076],
            [0.00324, 0.00151, 0.02313, 0.00411, 0.00975],
        ),
        (
            ("shared", "shared"),
            [0.25304, 0.25293, 0.28327, 0.35413, 0.25944],
            [0.02406, 0.02438, 0.02336, 0.02237, 0.02487],
        ),
    ],
)
def test_each_corner_has_the_efforts_found_by_a_separate_calculation(nb, corner, nets, killing):
    """These come from equilibria derived apart from the notebook, and solved with brentq."""
    assert [nb.nets_needed[corner][key] for key in FIVE] == pytest.approx(nets, abs=1e-5)
    assert [nb.killing_needed[corner][key] for key in FIVE] == pytest.approx(killing, abs=1e-5)


@pytest.mark.parametrize(
    ("key", "edge"), [("01", 0), ("02", 0.040), ("03", 0), ("04", 0.122), ("05", 0.104)]
)
def test_own_values_with_shared_counting_give_three_cliffs(nb, key, edge):
    """The prevalence left just short of the nets needed, as found by a separate calculation."""
    place = nb.calibrated["own", "shared"][key]
    almost = 0.9999 * nb.nets_needed["own", "shared"][key]
    assert nb.settled(nb.alike[key], place | {"nets": almost}) == pytest.approx(edge, abs=0.003)


def test_prevalence_can_settle_above_the_calibrated_one(nb):
    study, place = nb.studies["01"], nb.places["01"] | {"m": 4}
    assert [nb.settled(study, place)] == pytest.approx(prevalences(nb, study, place), abs=1e-5)
    assert nb.settled(study, place) > 0.3


def test_a_changed_model_is_refused_if_the_method_does_not_fit_it(nb):
    model = nb.bare["05"]
    s_h, i_h, i_v = model.states
    with pytest.raises(ValueError, match="must be linear"):
        nb.prepare("05", model.change({s_h: model.equations[s_h] - s_h**2}))
    saturating = {i_v: i_v / (1 + i_v)}
    changed = model.change(
        {state: model.equations[state].xreplace(saturating) for state in (s_h, i_h)},
        new_infections={i_h: model.new_infections[i_h].xreplace(saturating)},
    )
    with pytest.raises(ValueError, match="in proportion to i_v"):
        nb.prepare("05", changed)


def test_a_new_parameter_needs_a_value(nb):
    model = nb.bare["05"]
    s_h, i_h, _ = model.states
    study = nb.prepare("05", model.change({s_h: model.equations[s_h] + sp.Symbol("f") * i_h}))
    with pytest.raises(ValueError, match="needs a value for f"):
        nb.calibrate(study, 0.1)
    assert prevalences(nb, study, nb.calibrate(study, 0.1, f=0.1)) == pytest.approx([0.1], abs=1e-5)


def test_a_new_class_of_people_can_be_added_as_your_model_says(nb):
    model, q = nb.bare["05"], nb.papers["05"].table.symbols
    s_h, i_h, i_v = model.states
    e_h, nu = sp.symbols("e_h nu")
    infections = model.new_infections[i_h]
    latent = model.change(
        equations={
            s_h: model.equations[s_h] - q.gamma * e_h,
            e_h: infections - (nu + q.lambda_h - q.delta * i_h) * e_h,
            i_h: model.equations[i_h] - infections + nu * e_h,
        },
        infected=[e_h, i_h, i_v],
        new_infections={e_h: infections, i_h: 0},
    )
    study = nb.prepare("05", latent)
    place = nb.calibrate(study, 0.2, nu=0.1, **nb.in_its_letters("05", nb.shared))
    assert prevalences(nb, study, place) == pytest.approx([0.2], abs=1e-5)
    assert nb.effort(study, place, "nets") > nb.nets_needed["shared", "own"]["05"]
