"""Outside models with known answers. Each entry of reference_models.json names its source."""

import numpy as np
import pytest

import malaria_common as mc
from tests.models import REFERENCE, build, named


def having(part, key):
    chosen = [entry for entry in REFERENCE if key in entry.get(part, {})]
    return pytest.mark.parametrize("entry", chosen, ids=lambda entry: entry["name"])


def at(expr, values):
    return float(expr.subs({s: values[s.name] for s in expr.free_symbols}))


def rounds_to(value, printed):
    """Whether `value` agrees with a published number at its significant digits (two or more)."""
    digits = max(2, len(repr(abs(printed)).replace(".", "").strip("0")))
    return float(f"{value:.{digits}g}") == printed


@having("computed", "r0")
def test_disease_free_state_and_r0(entry):
    model, values, known = build(**entry), entry["parameters"], entry["computed"]
    state = {str(x): at(f, values) for x, f in mc.disease_free_equilibrium(model).items()}
    assert state == pytest.approx(known["dfe"], rel=1e-12)
    assert mc.r0(model, values) == pytest.approx(known["r0"], rel=1e-12)
    ngm = mc.next_generation(model)
    assert at(ngm.r0, values) == pytest.approx(known["r0"], rel=1e-12)
    assert at(ngm.polynomial.subs(ngm.variable, known["r0"]), values) == pytest.approx(0, abs=1e-10)
    F, V, K = (np.vectorize(lambda e: at(e, values))(np.array(m)) for m in (ngm.F, ngm.V, ngm.K))
    assert pytest.approx(F, abs=1e-12) == K @ V


@having("computed", "endemic")
def test_every_equilibrium(entry):
    found = mc.endemic_equilibria(build(**entry), entry["parameters"])
    ours = [named(e.state) | {"stable": e.stable} for e in found]
    assert len(ours) == len(entry["computed"]["endemic"])
    for known in entry["computed"]["endemic"]:
        assert pytest.approx(known, rel=1e-10, abs=0) in ours


@having("computed", "r0_sensitivity")
def test_sensitivity(entry):
    indices = named(mc.sensitivity(build(**entry), entry["parameters"]))
    assert indices == pytest.approx(entry["computed"]["r0_sensitivity"], abs=6e-8)


@having("computed", "bifurcation")
def test_bifurcation(entry):
    known = entry["computed"]
    diagram = mc.bifurcation(build(**entry), entry["parameters"], known["bifurcation"]["parameter"])
    assert diagram.threshold == pytest.approx(known["bifurcation"]["value_at_r0_1"], rel=1e-10)
    assert diagram.direction == known["bifurcation"]["direction"]
    assert diagram.folds == pytest.approx([known["fold"]["value"]] if "fold" in known else [])
    assert diagram.hopf == pytest.approx([point["value"] for point in known.get("hopf", [])])
    [branch] = diagram.branches
    assert abs(branch.parameter[[0, -1]] / diagram.threshold - 1).min() < 1e-6


@having("published", "r0")
def test_chitnis_to_the_printed_digits(entry):
    model, values, printed = build(**entry), entry["parameters"], entry["published"]

    def scaled(values):
        [endemic] = mc.endemic_equilibria(model, values)
        x = named(endemic.state)
        totals = {f"N_{k}": sum(v for name, v in x.items() if name[1] == k) for k in "hv"}
        return totals | {f"{n[0].lower()}_{n[1]}": v / totals[f"N_{n[1]}"] for n, v in x.items()}

    assert rounds_to(mc.r0(model, values), printed["r0"])
    assert rounds_to(mc.r0(model, values) ** 2, printed["r0_squared"])
    state = scaled(values)
    assert [k for k, v in printed["endemic_scaled"][0].items() if not rounds_to(state[k], v)] == []
    indices = named(mc.sensitivity(model, values))
    assert [k for k, v in printed["r0_sensitivity"].items() if not rounds_to(indices[k], v)] == []
    prevalence = {
        k: (scaled(values | {k: float(f"{v * 1.000001:.11g}")})["i_h"] / state["i_h"] - 1) * 1e6
        for k, v in values.items()
    }
    assert [
        k for k, v in printed["i_h_sensitivity"].items() if not rounds_to(prevalence[k], v)
    ] == []
