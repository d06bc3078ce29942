"""Every equilibrium of a model not seen before, beside sympy.solve; and work on large models."""

import copy
import multiprocessing
from collections.abc import Callable
from functools import partial

import sympy as sp

import malaria_common as mc
from benchmarks import timed
from malaria_engine.model import exact, single
from tests.models import reference
from tools.inprocess import NOTEBOOKS

LIMIT = 20  # seconds for sympy.solve


def patches(n: int) -> mc.Model:
    """Ross-Macdonald in `n` patches, with a tenth of all bites spread over the others."""
    new: dict[str, str] = {}
    leaving: dict[str, str] = {}
    for i in range(n):
        share = ["(1 - p)" if i == j else f"p/{n - 1}" for j in range(n)]
        bites = " + ".join(f"{share[j]}*{2 + 3 * j}*z{j}" for j in range(n))
        cases = " + ".join(f"{share[j]}*x{j}" for j in range(n))
        new |= {f"x{i}": f"a*b*({bites})*(1 - x{i})", f"z{i}": f"a*c*({cases})*(1 - z{i})"}
        leaving |= {f"x{i}": f"r*x{i}", f"z{i}": f"g*z{i}"}
    return mc.Model({x: f"{new[x]} - {leaving[x]}" for x in new}, list(new), new)


def hypnozoites(most: int) -> mc.Model:
    """People with 0 to `most` dormant parasites, with (I) or without (S) a blood infection."""
    equations, new = {"M": "g - c*M*cases - g*M", "Z": "c*M*cases - g*Z"}, {"Z": "c*M*cases"}
    for k in range(most + 1):
        share = [f"q^{k - j}" + "*(1 - q)" * (k < most) for j in range(k + 1)]
        new[f"I{k}"] = f"b*Z*({' + '.join(f'{w}*(S{j} + I{j})' for j, w in enumerate(share))})"
        equations[f"S{k}"] = f"r*I{k} - (b*Z + {k}*(u + a))*S{k}"
        equations[f"I{k}"] = f"{new[f'I{k}']} - (b*Z + r + {k}*(u + a))*I{k}"
        if k < most:
            equations[f"S{k}"] += f" + {k + 1}*u*S{k + 1}"
            equations[f"I{k}"] += f" + {k + 1}*((u + a)*I{k + 1} + a*S{k + 1})"
    cases = f"({' + '.join(f'I{k}' for k in range(most + 1))})"
    equations, new = (
        {x: f.replace("cases", cases) for x, f in d.items()} for d in (equations, new)
    )
    infected = [x for x in equations if x not in ("S0", "M")]
    return mc.Model(equations, infected, new, disease_free={"S0": 1, "M": 1})


def large() -> None:
    """Work that runs into a budget, beside the first call on Chitnis's model."""
    unit, _ = timed(partial(mc.endemic_equilibria, *reference("chitnis2008_low")))
    values = {"a": 0.3, "b": 0.005, "c": 0.5, "g": 0.1, "p": 0.1, "r": 0.01}
    jobs: dict[str, Callable[[], object]] = {
        "next_generation, 34 states": partial(mc.next_generation, hypnozoites(15)),
        "10 patches, past the exact budget": partial(mc.endemic_equilibria, patches(10), values),
        "30 patches, by search alone": partial(mc.endemic_equilibria, patches(30), values),
    }
    for name, job in jobs.items():
        seconds, _ = timed(job)
        print(f"{name}: {seconds:.1f} s, {seconds / unit:.0f} times Chitnis's")


def main() -> None:
    large()
    papers = {path.stem: mc.paper(path) for path in NOTEBOOKS[1:6]}
    cases = {name: (paper.model, paper.values) for name, paper in papers.items()}
    cases |= {name: reference(name) for name in ("chitnis2008_low", "chitnis2008_high")}
    for name, (model, values) in cases.items():
        model = copy.copy(model)  # a copy starts with nothing cached
        sp.core.cache.clear_cache()
        first, found = timed(partial(mc.endemic_equilibria, model, values))
        again, _ = timed(partial(mc.endemic_equilibria, model, values), 3)
        at = exact(model, single(model, values))
        equations = [f.xreplace(at) for f in (*model.equations.values(), *model.constraints)]
        with multiprocessing.Pool(1) as pool:
            try:
                seconds, solutions = timed(
                    partial(pool.apply_async(sp.solve, (equations, model.states)).get, LIMIT)
                )
                theirs = f"{seconds:.2f} s, {len(solutions)} solutions of any sign"
            except multiprocessing.TimeoutError:
                theirs = f"over {LIMIT} s"
        print(
            f"{name}: {len(found)} endemic, {first:.2f} s, then {again:.3f} s; sympy.solve {theirs}"
        )
