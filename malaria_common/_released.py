"""The module paths of releases 0.1 and 0.2, and where each leads now. New code needs none of them.

`malaria_engine._released` does the forwarding.
"""

import importlib
import sys
from types import ModuleType

from malaria_engine._released import OldPaths

ENGINE, COURSE = "malaria_engine", "malaria_suite.course"


def _same_names(old_package: str, new_package: str, modules: str) -> dict[str, str]:
    return {f"{old_package}{name}": f"{new_package}.{name}" for name in modules.split()}


# Each old path within malaria_common, and the module that it means now.
MODULES = {
    # Release 0.1
    **_same_names("", ENGINE, "diagram model sbml"),
    **_same_names("", f"{ENGINE}.exact", "groebner roots"),
    **_same_names("", f"{ENGINE}.endemic", "continuation equilibria"),
    "algebra": f"{ENGINE}.exact",
    "bifurcation": f"{ENGINE}.endemic.bifurcations",
    "disease_free": f"{ENGINE}.disease_free.equilibrium",
    "simulation": f"{ENGINE}.runs.simulation",
    "threshold": f"{ENGINE}.reproduction.reproduction_number",
    "values": f"{ENGINE}.model.values",
    # Release 0.2: the engine
    "program": f"{ENGINE}.numerics.compiling",
    "typed": f"{ENGINE}.model.parsing",
    "exact": f"{ENGINE}.exact",
    "exact.algebra": f"{ENGINE}.exact",
    **_same_names("exact.", f"{ENGINE}.exact", "budget calculus formulas groebner roots"),
    "analysis": ENGINE,
    **_same_names("analysis.", f"{ENGINE}.endemic", "continuation equilibria"),
    **_same_names("analysis.", f"{ENGINE}.reproduction", "generation seasons"),
    "analysis.bifurcation": f"{ENGINE}.endemic.bifurcations",
    "analysis.candidates": f"{ENGINE}.disease_free.in_symbols",
    "analysis.disease_free": f"{ENGINE}.disease_free.equilibrium",
    "analysis.infection": f"{ENGINE}.numerics.infection",
    "analysis.numeric": f"{ENGINE}.numerics.rates_and_slopes",
    "analysis.search": f"{ENGINE}.numerics.equilibrium_search",
    "analysis.simulation": f"{ENGINE}.runs.simulation",
    "analysis.structure": f"{ENGINE}.numerics.reduction",
    "analysis.threshold": f"{ENGINE}.reproduction.reproduction_number",
    **_same_names("sbml.", f"{ENGINE}.sbml", "document events formulas reading writing"),
    "sbml.meanings": f"{ENGINE}.sbml.identifiers",
    "present.diagram": f"{ENGINE}.diagram",
    "present.diagram.arrows": f"{ENGINE}.flows.arrows",
    **_same_names("present.diagram.", f"{ENGINE}.diagram", "drawing labels places roles routing"),
    # Release 0.2: the helper
    "present": "malaria_common",
    **_same_names("present.", "malaria_common", "display exercises figures keys parameters"),
    **_same_names("present.", "malaria_common", "plots scenario style"),
    **_same_names("present.", "malaria_common.claims", "judging verdicts"),
    "present.analyse": "malaria_common.overview",
    "present.claims": "malaria_common.claims.ledger",
    "present.edges": "malaria_common.claims.edge_cases",
    "present.paper": "malaria_common.papers",
    "present.study": "malaria_common.side_by_side",
    # Both releases: the command
    "suite": "malaria_suite",
    **_same_names("suite.", "malaria_suite", "__main__ cli course"),
    **_same_names("suite.", "malaria_suite.run", "folder kernel parameter_file runner sources"),
    **_same_names("suite.", "malaria_suite.report", "markup page"),
    "suite.report": "malaria_suite.report.build",
    "suite.coursework": f"{COURSE}.coursework",
    **_same_names("suite.course.", COURSE, "cells commands layout marking"),
    **_same_names("suite.course.", f"{COURSE}.execution", "shell transport worker"),
    **_same_names("suite.course.", f"{COURSE}.gradebook", "feedback records"),
    "suite.course.collect": f"{COURSE}.intake.download",
    "suite.course.examiner": f"{COURSE}.grading.examiner",
    "suite.course.handout": f"{COURSE}.release.handout",
    "suite.course.recover": f"{COURSE}.intake.recovery",
    "suite.course.rekey": f"{COURSE}.release.rekeying",
    "suite.course.release": f"{COURSE}.release.releasing",
    "suite.course.sandbox": f"{COURSE}.execution.supervisor",
    "suite.course.students": f"{COURSE}.intake.students",
}

# Names that have left a module: the module as it is called now -> old name -> where it is now.
NAMES = {
    "malaria_common.claims.ledger": {"counts": "malaria_common.claims:counts"},
    "malaria_common.display": {"PAGE": f"{ENGINE}.latex:PAGE", "width": f"{ENGINE}.latex:width"},
    "malaria_common.exercises": {"plain": "malaria_common.exercises:unwrapped"},
    "malaria_common.side_by_side": {
        "attempt": f"{ENGINE}.checks:attempt",
        "status": f"{ENGINE}.checks.stability:by_r0",
    },
    f"{ENGINE}.diagram.labels": {"totals": f"{ENGINE}.flows:totals"},
    f"{ENGINE}.disease_free.equilibrium": {
        "CONTINUUM": f"{ENGINE}.disease_free.in_symbols:CONTINUUM",
        "settle": f"{ENGINE}.disease_free.strategies:settle",
    },
    f"{ENGINE}.endemic.equilibria": {
        "drifts": f"{ENGINE}.numerics:drifts",
        "jacobian": f"{ENGINE}.numerics:reduced_jacobian",
    },
    f"{ENGINE}.exact": {"names": f"{ENGINE}.errors:names"},
    f"{ENGINE}.exact.groebner": {
        "MAX_SOLUTIONS": f"{ENGINE}.exact.quotient:MAX_SOLUTIONS",
        "multiplication": f"{ENGINE}.exact.quotient:multiplication",
    },
    f"{ENGINE}.flows.arrows": {
        "links": f"{ENGINE}.flows:links",
        "populations": f"{ENGINE}.flows:populations",
    },
    f"{ENGINE}.model": {
        "compiled": f"{ENGINE}.numerics:compiled",
        "denominators": f"{ENGINE}.numerics.limits:denominators",
        "dividing": f"{ENGINE}.numerics:dividing",
        "in_limit": f"{ENGINE}.numerics:in_limit",
        "lambdify": f"{ENGINE}.numerics:lambdify",
        "misfit": f"{ENGINE}.model:why_not_equilibrium",
        "names": f"{ENGINE}.errors:names",
    },
    f"{ENGINE}.model.values": {"parse_fraction": f"{ENGINE}.exact:parse_fraction"},
    f"{ENGINE}.numerics.equilibrium_search": {
        "rests": f"{ENGINE}.numerics.equilibrium_search:find"
    },
    f"{ENGINE}.numerics.infection": {
        "aftermath": f"{ENGINE}.disease_free:aftermath",
        "before_infection": f"{ENGINE}.disease_free:before_infection",
        "healthy": f"{ENGINE}.numerics:disease_free_subsystem",
        "no_size": f"{ENGINE}.disease_free:no_size",
        "require_no_source": f"{ENGINE}.disease_free:require_no_source",
    },
    f"{ENGINE}.numerics.rates_and_slopes": {
        "at_rest": f"{ENGINE}.numerics:at_equilibrium",
        "spread": f"{ENGINE}.numerics:sample_states",
    },
    f"{ENGINE}.numerics.reduction": {"population": f"{ENGINE}.numerics:population_parameter"},
    f"{ENGINE}.reproduction.reproduction_number": {
        "NextGeneration": f"{ENGINE}.reproduction.generation:NextGeneration",
        "next_generation": f"{ENGINE}.reproduction:next_generation",
        "sensitivity": f"{ENGINE}.reproduction:sensitivity",
    },
    f"{COURSE}.cells": {"parse": "malaria_common.notebook_file:syntax_tree"},
    f"{COURSE}.execution.supervisor": {"Sandbox": f"{COURSE}.execution:WorkerProcess"},
    f"{COURSE}.gradebook.records": {"export": f"{COURSE}.gradebook.grades:export"},
    f"{COURSE}.intake.recovery": {"recognise": f"{COURSE}.intake.recognition:recognise"},
    "malaria_suite.report.markup": {
        "anchor": "malaria_suite.report.markdown:anchor",
        "plain": "malaria_suite.report.markup:sentence",
        "without_colour": "malaria_suite.report.terminal:without_colour",
    },
    "malaria_suite.run.kernel": {"cores": "malaria_suite.run.machine:cores"},
    "malaria_suite.run.sources": {"shipped": "malaria_common.notebook_file:shipped"},
}


def old_module(path: str) -> ModuleType:
    """The module at an old path within malaria_common. This is for that package's `__getattr__`."""
    if path not in MODULES:
        raise AttributeError(f"module 'malaria_common' has no attribute {path!r}")
    return importlib.import_module(f"malaria_common.{path}")


def install() -> None:
    """Make the old paths importable. `malaria_common` calls this once it has its own names."""
    paths = OldPaths("malaria_common", MODULES, NAMES)
    sys.meta_path.insert(0, paths)
    # Importing this path later would put the module in the place of the function mc.bifurcation.
    sys.modules["malaria_common.bifurcation"] = paths.restore(MODULES["bifurcation"])
    for name in NAMES:
        if name.startswith("malaria_common."):  # its path may be unchanged, so no finder is asked
            paths.restore(name)
