"""Change each notebook's equations and table, one piece at a time, and report what goes unnoticed.

Cells tagged `equations` and `table` are mutated. A mutant is caught when a later cell raises, or
shows something that nbval would flag. Outputs that only echo the change (those of the tagged cells,
the flow diagram and "Your model") do not count.
Needs fork, so Linux, macOS or WSL.
"""

import argparse
import ast
import copy
import os
import random
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import malaria_common as mc
from tools.inprocess import NOTEBOOKS, Session, code_cells, committed, tagged

OUTCOMES = {
    10: "failed a check",
    11: "changed a result",
    12: "equivalent",
    13: "SURVIVED",
    14: "malformed",  # the changed cell itself cannot run, so no check was put to the test
}
Change = tuple[ast.AST, ast.expr]  # a node, and what takes its place


def _is_sum(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)


def _equation_changes(tree: ast.AST) -> Iterator[Change]:
    leaves = []
    for node in ast.walk(tree):
        if isinstance(node, ast.UnaryOp):
            yield node, node.operand
        if not isinstance(node, ast.BinOp):
            continue
        leaves += [n for n in (node.left, node.right) if isinstance(n, ast.Name | ast.Attribute)]
        if _is_sum(node):
            minus = isinstance(node.op, ast.Sub)
            yield node, ast.BinOp(node.left, ast.Add() if minus else ast.Sub(), node.right)
            yield node, node.left
            if not _is_sum(node.left):
                yield node, ast.UnaryOp(ast.USub(), node.right) if minus else node.right
                yield node.left, ast.UnaryOp(ast.USub(), node.left)
    for k, leaf in enumerate(leaves):  # a parameter for a parameter, a state for an earlier one
        earlier = [n for n in leaves if n.lineno <= leaf.lineno]
        alike = (n for n in earlier + leaves if type(n) is type(leaf))
        others = [n for n in alike if ast.dump(n) != ast.dump(leaf)]
        if others:
            yield leaf, others[k % min(len(others), len(earlier))]


def _table_changes(tree: ast.AST) -> Iterator[Change]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in (
            "mc.printed",
            "mc.inferred",
            "mc.assumed",
        ):
            value, (low, high) = (eval(ast.unparse(node.args[k]), {}) for k in (0, 3))
            nudged = 1.05 * value if 1.05 * value <= high else 0.95 * value
            yield node.args[0], ast.Constant(nudged or (high - low) / 1000)


def mutants(cell: Any) -> Iterator[tuple[str, str]]:
    """Each mutant of a cell, as (what changed, the new source)."""
    if not tagged(cell, "equations", "table"):
        return
    tree = ast.parse(cell.source)
    for old, new in (_table_changes if tagged(cell, "table") else _equation_changes)(tree):
        place = f"line {getattr(old, 'lineno', 0)}: {ast.unparse(old)} -> {ast.unparse(new)}"
        yield place, ast.unparse(copy.deepcopy(tree, {id(old): copy.deepcopy(new)}))


def _models(session: Session) -> dict[str, Any]:
    return {name: m for name, m in session.shell.user_ns.items() if isinstance(m, mc.Model)}


def _same(a: mc.Model, b: mc.Model) -> bool:
    pairs = (a.equations, b.equations), (a.new_infections, b.new_infections)
    return a.region == b.region and all(mc.equal(f[x], g[x]) for f, g in pairs for x in f)


def _judge(session: Session, source: str, cells: list[Any]) -> int:
    """Run a mutant of cells[0], then the rest, and return its key in OUTCOMES."""
    before = _models(session)
    session.run(cells[0].source)
    right = {name: m for name, m in _models(session).items() if m is not before.get(name)}
    try:
        session.run(source)
    except Exception:
        return 14
    try:
        equivalent = bool(right) and all(_same(m, _models(session)[k]) for k, m in right.items())
        for cell in cells[1:]:
            if tagged(cell, "your-model"):
                continue
            echo = tagged(cell, "equations", "table") or "mc.flow_diagram(" in cell.source
            if session.run(cell.source) != committed(cell) and not echo:
                return 11
    except Exception:
        return 10
    return 12 if equivalent else 13


def run(path: Path, sample: int | None = None, seed: int = 0) -> list[tuple[str, str]]:
    """(outcome, change) for each mutant of a notebook, or for a seeded sample of them."""
    cells, session, results = code_cells(path), Session(), []
    chosen = [(k, *mutant) for k, cell in enumerate(cells) for mutant in mutants(cell)]
    if sample is not None:
        chosen = random.Random(seed).sample(chosen, min(sample, len(chosen)))
    running: dict[int, str] = {}

    def collect(leave: int) -> None:
        while len(running) > leave:
            pid, status = os.wait()
            outcome = OUTCOMES.get(os.waitstatus_to_exitcode(status), "HUNG OR CRASHED")
            results.append((outcome, running.pop(pid)))

    for k, cell in enumerate(cells):
        for _, place, source in (mutant for mutant in chosen if mutant[0] == k):
            collect(leave=(os.cpu_count() or 1) - 1)
            if (pid := os.fork()) == 0:
                code = 1
                try:
                    signal.alarm(300)
                    code = _judge(session, source, cells[k:])
                finally:
                    os._exit(code)
            running[pid] = f"cell [{cell.execution_count}], {place}"
        collect(leave=0)
        if session.run(cell.source) != committed(cell):  # or every mutant would seem to be caught
            raise SystemExit(
                f"{path.name}: cell [{cell.execution_count}] differs unmutated; run make refresh"
            )
    return sorted(results)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=NOTEBOOKS)
    parser.add_argument("--sample", type=int, help="mutants a notebook (default: all)")
    parser.add_argument("--seed", type=int, default=0)
    options, failed = parser.parse_args(), False
    for path in options.notebooks:
        results = run(path, options.sample, options.seed)
        tally = ", ".join(f"{n} {name}" for name, n in Counter(r[0] for r in results).items())
        print(f"{path.stem}: {len(results)} mutants: {tally}", flush=True)
        for outcome, place in results:
            if outcome.isupper() or outcome == "equivalent":
                print(f"  {outcome}: {place}", flush=True)
        failed |= not results or any(outcome.isupper() for outcome, _ in results)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
