"""Paper 01 for 2,000 days at 201 points, with each value scaled by 0.5 to 1.5."""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import roadrunner
import sympy as sp
from scipy.integrate import solve_ivp

import malaria_common as mc
from benchmarks import timed

TIMES = np.linspace(0, 2000, 201)
TARGET = 1e-7


def main() -> None:
    paper = mc.paper("01")
    model, values, initial = paper.model, paper.values, paper.initial
    names, start = [s.name for s in model.parameters], [float(initial[x]) for x in model.states]
    sets = np.array([values[n] for n in names]) * np.random.default_rng(0).uniform(
        0.5, 1.5, (10_000, len(names))
    )
    rates = sp.lambdify([model.states, model.parameters], list(model.equations.values()), cse=True)
    runner = roadrunner.RoadRunner(mc.to_sbml(model, values, initial))
    runner.timeCourseSelections = [x.name for x in model.states]

    def ours(count: int = 1000) -> Any:
        return mc.simulate(model, dict(zip(names, sets[:count].T, strict=True)), initial, TIMES)

    def loop(rtol: float) -> Any:
        options: Any = {"rtol": rtol, "atol": rtol / 100}
        return np.array(
            [
                solve_ivp(
                    lambda _, x, p: rates(x, p),
                    (0, 2000),
                    start,
                    "LSODA",
                    TIMES,
                    args=(p,),
                    **options,
                ).y
                for p in sets[:1000].tolist()
            ]
        )

    def road(rtol: float) -> Any:
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = (
            rtol,
            rtol / 100,
        )
        runs = []
        for p in sets[:1000].tolist():
            runner.reset()
            runner.setValues(names, p)
            runs.append(np.transpose(runner.simulate(0, 2000, 201)))
        return np.array(runs)

    reference = loop(1e-13)
    seconds, run = timed(ours, 7)
    error = abs(np.stack(list(run.values()), axis=1) - reference).max()
    print(f"mc.simulate, 1,000 sets: {seconds:.3f} s, largest error {error:.0e}")
    for name, peer, repeats in (("libroadrunner", road, 7), ("solve_ivp LSODA loop", loop, 1)):
        for rtol in (1e-7, 1e-8, 1e-9, 1e-10):  # a peer gets the loosest that meets the target
            theirs, result = timed(partial(peer, rtol), repeats)
            if (error := abs(result - reference).max()) < TARGET:
                break
        print(
            f"{name} at {rtol:g}: {theirs:.3f} s, error {error:.0e}, {theirs / seconds:.1f}x ours"
        )
    peaks = []
    for count in (1000, 10_000):
        tracemalloc.start()
        ours(count)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    ratio = timed(partial(ours, 10_000), 3)[0] / seconds
    print(
        f"10,000 sets: {ratio:.1f} times the time; peak memory {peaks[0]:.0f} -> {peaks[1]:.0f} MB"
    )
