"""A paper's claims. Each verdict is computed, and the cell fails if it is not the one expected."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import sympy as sp

from ..exact.algebra import equal
from ..values import require_known
from .display import aligned, escape, publish, tabulate, text

VERDICTS = {"reproduced": "✓", "corrected": "✎", "contradicted": "✗", "undetermined": "?"}
EVIDENCE = ("proved", "exact", "numeric", "sampled")


@dataclass(frozen=True)
class Claim:
    """One checkable statement. Every field is plain text."""

    id: str
    where: str
    statement: str
    printed: str
    computed: str
    verdict: str
    evidence: str


def counts(verdicts: Iterable[str]) -> str:
    tally = Counter(verdicts)
    return ", ".join(f"{tally[verdict]} {verdict}" for verdict in VERDICTS)


def _parts(formula: Any) -> dict[str, Any]:
    """A formula, or a dict, list or matrix of them, as label -> expression."""
    if isinstance(formula, Mapping):
        return {k if isinstance(k, str) else sp.latex(k): sp.S(v) for k, v in formula.items()}
    if isinstance(formula, sp.MatrixBase):
        return {f"({i + 1}, {j + 1})": formula[i, j] for i, j in np.ndindex(formula.shape)}
    if isinstance(formula, list | tuple):
        return {f"({k})": sp.S(item) for k, item in enumerate(formula, 1)}
    return {"": sp.S(formula)}


def _differences(printed: Any, derived: Any) -> list[str]:
    left, right = _parts(printed), _parts(derived)
    if left.keys() != right.keys() or not left:
        raise ValueError(f"The two sides must have the same parts, not {[*left]} and {[*right]}")
    return [key for key in left if not equal(left[key], right[key])]


def _listed(formula: Any, keys: list[str]) -> str:
    parts = _parts(formula)
    listed = "; ".join(f"{key}: {parts[key]}" if key else str(parts[key]) for key in keys)
    return re.sub(r"[{}\\]", "", listed).replace("**", "^")


def _matches(printed: Any, computed: Any) -> bool:
    """Whether each computed number rounds to the printed one, at the digits printed."""
    given, ours = np.atleast_1d(printed), np.atleast_1d(computed).astype(float)
    if given.dtype.kind != "U" or given.shape != ours.shape or not np.isfinite(ours).all():
        raise ValueError("Give each printed number as a string, and one finite number for each")
    decimals = [Decimal(item.replace(",", "")) for item in given]
    return all(
        abs(Decimal(f"{x:.14g}") - d) <= Decimal(5).scaleb(int(d.as_tuple().exponent) - 1)
        for d, x in zip(decimals, ours, strict=True)
    )


def _outcomes(holds: Any) -> set[bool]:
    outcomes = list(np.ravel(np.array(holds, dtype=object)))
    if not outcomes or not all(
        isinstance(x, bool | np.bool_ | sp.logic.boolalg.BooleanAtom) for x in outcomes
    ):
        raise ValueError(f"A check must come out as True or False, not {holds!r}")
    return set(map(bool, outcomes))


class Claims:
    """The ledger of a notebook. `where` is the place in the paper; `statement` is in our words.

    A claim that fails as printed is `corrected` if `corrected=`, the same claim after the change
    that `fix=` describes, holds. Otherwise it is `contradicted`.
    """

    def __init__(self) -> None:
        self.entries: dict[str, Claim] = {}

    def formula(
        self,
        id: str,
        where: str,
        statement: str,
        *,
        printed: Any,
        derived: Any,
        expect: str,
        corrected: Any = None,
        fix: str = "",
    ) -> None:
        """Compare a formula (or a dict, list or matrix of them) with ours, symbolically."""
        wrong = _differences(printed, derived)
        repaired = corrected is not None and not _differences(corrected, derived)
        verdict = _verdict({not wrong}, repaired, fix)
        right, keys = corrected if repaired else derived, wrong or list(_parts(printed))
        sides = [
            (rf"\text{{{side}}}\ {key}", _parts(formula)[key])
            for key in wrong
            for side, formula in (("printed", printed), ("right", right))
        ]
        claim = Claim(
            id, where, statement, _listed(printed, keys), _listed(right, keys), verdict, "proved"
        )
        self._record(claim, expect, fix, "\n\n" + aligned(sides) if wrong else "")

    def number(
        self,
        id: str,
        where: str,
        statement: str,
        *,
        printed: Any,
        computed: Any,
        expect: str,
        corrected: Any = None,
        fix: str = "",
        evidence: str = "numeric",
    ) -> None:
        """Compare numbers to the digits printed. `printed` is a string, or a list of them.

        `corrected` is what we compute after the fix; it must match the printed digits.
        """
        repaired = corrected is not None and _matches(printed, corrected)
        verdict = _verdict({_matches(printed, computed)}, repaired, fix)
        digits = max(5, *(len(re.sub(r"\D", "", item).lstrip("0")) for item in np.ravel(printed)))
        ours = text(np.ravel(computed).astype(float), digits)
        if corrected is not None:
            ours += f"; after the fix, {text(np.ravel(corrected).astype(float), digits)}"
        self._record(
            Claim(id, where, statement, text(printed), ours, verdict, evidence), expect, fix
        )

    def statement(
        self,
        id: str,
        where: str,
        statement: str,
        *,
        holds: Any,
        computed: Any,
        evidence: str,
        expect: str,
        printed: str = "",
        corrected: Any = None,
        fix: str = "",
        samples: int = 0,
    ) -> None:
        """Judge a theorem, a conclusion or what a figure is said to show.

        `holds` is the outcome of the check. Where it rests on a value that the paper omits, give
        a list of outcomes over that value: if they differ, the claim is `undetermined`.
        """
        if (evidence == "sampled") != (samples > 0):
            raise ValueError(f"Claim {id}: sampled evidence, and only that, needs samples=")
        repaired = corrected is not None and _outcomes(corrected) == {True}
        verdict = _verdict(_outcomes(holds), repaired, fix)
        ours = text(computed) + (f" ({samples:,} samples)" if samples else "")
        self._record(Claim(id, where, statement, printed, ours, verdict, evidence), expect, fix)

    def undetermined(
        self, id: str, where: str, statement: str, *, missing: Any, printed: str = ""
    ) -> None:
        """Record a claim that cannot be checked. `missing` says, or lists, what it would take."""
        if not missing:
            raise ValueError(f"Claim {id}: nothing is missing, so check it")
        claim = Claim(id, where, statement, printed, f"needs {text(missing)}", "undetermined", "")
        self._record(claim, "undetermined")

    def _record(self, claim: Claim, expect: str, fix: str = "", detail: str | None = None) -> None:
        require_known([expect], list(VERDICTS), "verdict")
        if claim.evidence or claim.verdict != "undetermined":
            require_known([claim.evidence], EVIDENCE, "evidence")
        if claim.verdict != expect:
            self.entries.pop(claim.id, None)
            raise AssertionError(
                f"Claim {claim.id} ({claim.where}) is {claim.verdict}, but the notebook expects "
                f"{expect}.\nPrinted: {claim.printed[:500]}\nComputed: {claim.computed[:500]}"
            )
        if detail is None:
            detail = f" *Printed:* {escape(claim.printed.rstrip('.'))}." if claim.printed else ""
            detail += f" *We find:* {escape(claim.computed.rstrip('.'))}."
        tags = escape(", ".join(filter(None, [claim.id, claim.where, claim.evidence])))
        card = (
            f"> **{VERDICTS[claim.verdict]} {claim.verdict}** ({tags}). {escape(claim.statement)}"
        )
        if claim.verdict == "corrected":
            remedy = f" *Fix:* {escape(fix.rstrip('.'))}."
            detail = remedy + detail if detail.startswith("\n") else detail + remedy
            claim = Claim(**asdict(claim) | {"computed": f"{claim.computed} (fix: {fix})"})
        self.entries[claim.id] = claim
        publish(card + detail, {"malaria_claim": asdict(claim)}, f"{claim.id}: {claim.verdict}")

    def table(self) -> None:
        """Show every claim so far, and the count of each verdict."""
        rows = [
            [f"{VERDICTS[c.verdict]}\u00a0{c.verdict}", c.statement, c.where, c.evidence, c.id]
            for c in self.entries.values()
        ]
        tabulate(["verdict", "claim", "where", "evidence", "id"], rows)
        publish(f"**{len(rows)} claims: {counts(c.verdict for c in self.entries.values())}.**")


def _verdict(outcomes: set[bool], repaired: bool, fix: str) -> str:
    if outcomes != {False}:
        return "reproduced" if outcomes == {True} else "undetermined"
    if repaired and not fix:
        raise ValueError("A corrected claim needs fix=, which says what was changed")
    return "corrected" if repaired else "contradicted"
