"""Laws that every host-vector model obeys, on seeded random ones."""

import numpy as np
import pytest
import sympy as sp

import malaria_common as mc
from tests.models import build


def random_model(rng):
    """Each feature is in or out at random: latency, immunity, vaccination, births, incidence."""
    latent, immune, vaccine, vertical, standard, logistic = rng.random(6) < 0.5
    people = ["S", "I"] + ["E"] * int(latent) + ["R"] * int(immune) + ["V"] * int(vaccine)
    total = f"({' + '.join(people)})" if standard else "5"
    first = "E" if latent else "I"
    bites = [("S", first, f"b*S*Y/{total}"), ("X", "Y", f"c*X*I/{total}")]
    bites += [("V", first, f"b*V*Y/(4*{total})")] * int(vaccine)
    flows = [("", "S", "5*u"), ("I", "", "d*I"), ("I", "R" if immune else "S", "g*I")]
    flows += [(x, "", f"u*{x}") for x in people] + [("E", "I", "n*E")] * int(latent)
    flows += [("R", "S", "w*R")] * int(immune) + [("S", "V", "v*S")] * int(vaccine)
    flows += [("", "I", "u*I/3")] * int(vertical)
    flows += [("", "X", "2*m*(X + Y)" if logistic else "9*m")]
    flows += [(x, "", f"m*{x}*(1 + (X + Y)/9)" if logistic else f"m*{x}") for x in "XY"]
    equations, new = dict.fromkeys([*people, "X", "Y", ""], "0"), {first: "0", "Y": "0"}
    for source, target, rate in flows + bites:
        equations[source] += f" - {rate}"
        equations[target] += f" + {rate}"
    for _, target, rate in bites:
        new[target] += f" + {rate}"
    del equations[""]
    model = build(equations, sorted({first, "I", "Y"}), new)
    return model, {p: float(f"{10 ** rng.uniform(-1.7, 0.3):.3g}") for p in model.parameters}


@pytest.mark.parametrize("seed", range(40))
def test_laws(seed):
    rng = np.random.default_rng(seed)
    model, values = random_model(rng)
    rates = sp.Matrix(list(model.equations.values())).xreplace(values)
    healthy = {x: float(f.xreplace(values)) for x, f in mc.disease_free_equilibrium(model).items()}
    jacobian = np.array(rates.jacobian(model.states).xreplace(healthy), dtype=float)
    r0 = mc.r0(model, values)
    assert np.sign(r0 - 1) == np.sign(np.linalg.eigvals(jacobian).real.max())

    found = mc.endemic_equilibria(model, values)
    assert found or r0 < 1
    for equilibrium in found:
        assert abs(np.array(rates.xreplace(equilibrium.state), dtype=float)).max() < 1e-12

    starts = {x: rng.uniform(0.01, 5, 3) for x in model.states}
    run = mc.simulate(model, values, starts, [0, 50_000])
    attractors = [e.state for e in found if e.stable] + [healthy] * (r0 < 1)
    for k in range(3):
        assert pytest.approx({x: run[x][k, -1] for x in run}, abs=1e-6) in attractors
