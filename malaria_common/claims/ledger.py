"""A paper's claims. Each verdict is computed, and the cell fails if it is not the one expected."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from malaria_engine.model import require_known

from ..display import DIGITS, text
from . import verdicts
from .edge_cases import Search
from .judging import as_text, decide, depart, differences, matches, outcomes_of, parts_of
from .verdicts import EVIDENCE, VERDICTS, WEIGHTS, Claim, Finding

QUOTED = 500  # characters of each side that an error shows


@dataclass(frozen=True)
class Draft:
    """A claim as the paper makes it, from `Claims.main` or `Claims.detail`. One call judges it.

    A claim that fails as printed is `corrected` if `corrected=`, the same claim after the change
    that `fix=` describes, holds. Otherwise it is `contradicted`.
    """

    ledger: "Claims"
    claim: Claim

    def formula(
        self,
        printed: Any,
        derived: Any,
        expect: str = "reproduced",
        corrected: Any = None,
        fix: str = "",
    ) -> None:
        """Compare a formula (or a dict, list or matrix of them) with ours, symbolically."""
        wrong = differences(printed, derived)
        repaired = corrected is not None and not differences(corrected, derived)
        right = corrected if repaired else derived
        shown = wrong or list(parts_of(printed))
        pairs = {key: (parts_of(printed)[key], parts_of(right)[key]) for key in wrong}
        verdict = decide({not wrong}, repaired, fix)
        sides = as_text(printed, shown), as_text(right, shown)
        self._record(*sides, verdict, "proved", expect, fix, pairs)

    def number(
        self,
        printed: ArrayLike,
        computed: ArrayLike,
        expect: str = "reproduced",
        corrected: Any = None,
        fix: str = "",
        evidence: str = "numeric",
    ) -> None:
        """Compare numbers to the digits printed. `printed` is a string, or a list of them.

        `corrected` is what we compute after the fix; it must match the printed digits.
        """
        repaired = corrected is not None and matches(printed, corrected)
        verdict = decide({matches(printed, computed)}, repaired, fix)
        printed_digits = [len(re.sub(r"\D", "", item).lstrip("0")) for item in np.ravel(printed)]
        digits = max(DIGITS, *printed_digits)
        ours = text(np.ravel(computed).astype(float), digits)
        if corrected is not None:
            ours += f"; after the fix, {text(np.ravel(corrected).astype(float), digits)}"
        self._record(text(printed), ours, verdict, evidence, expect, fix)

    def statement(
        self,
        holds: object,
        computed: object,
        evidence: str,
        expect: str = "reproduced",
        corrected: Any = None,
        fix: str = "",
        samples: int = 0,
        printed: str = "",
    ) -> None:
        """Judge a conclusion, or what a figure is said to show.

        `holds` is the outcome of the check. Where it rests on a value that the paper omits, give
        a list of outcomes over that value: if they differ, the claim is `undetermined`.
        `computed` says what was found. `evidence` is "exact", "numeric" or "sampled", and the
        last needs the number of `samples`.
        """
        if (evidence == "sampled") != (samples > 0):
            raise ValueError(
                f"Claim {self.claim.id}: sampled evidence, and only that, needs samples="
            )
        repaired = corrected is not None and outcomes_of(corrected) == {True}
        ours = text(computed) + (f" ({samples:,} samples)" if samples else "")
        verdict = decide(outcomes_of(holds), repaired, fix)
        self._record(printed, ours, verdict, evidence, expect, fix)

    def proved(
        self,
        holds: object,
        computed: str,
        tried: Search,
        expect: str = "reproduced",
        corrected: Any = None,
        fix: str = "",
    ) -> None:
        """Judge by a proof. `tried`, from `table.search`, gives its hypotheses and edge cases."""
        if not isinstance(tried, Search) or tried.counterexample:
            raise ValueError(f"Claim {self.claim.id}: give the result of table.search(test, given)")
        self.statement(holds, f"{computed} ({tried})", "proved", expect, corrected, fix)

    def undetermined(self, missing: object, printed: str = "") -> None:
        """Record a claim that cannot be checked. `missing` says, or lists, what it would take."""
        if not missing:
            raise ValueError(f"Claim {self.claim.id}: nothing is missing, so check it")
        self._record(printed, f"needs {text(missing)}", "undetermined", "", "undetermined")

    def _record(
        self,
        printed: str,
        computed: str,
        verdict: str,
        evidence: str,
        expect: str,
        fix: str = "",
        formulas: dict[str, tuple[Any, Any]] | None = None,
    ) -> None:
        """Enter the verdict in the ledger, and fail if it is not the one expected."""
        require_known([expect], list(VERDICTS), "verdict")
        require_known([self.claim.weight], WEIGHTS, "weight")
        if evidence or verdict != "undetermined":
            require_known([evidence], EVIDENCE, "evidence")
        fix = fix if verdict == "corrected" else ""
        whole = f"{computed} (fix: {fix})" if fix else computed
        claim = replace(
            self.claim, printed=printed, computed=whole, verdict=verdict, evidence=evidence
        )
        self.ledger.add(Finding(claim, computed, fix, formulas))
        if verdict != expect:  # only now, so that the claim that fails a run is in its report
            depart(
                f"Claim {claim.id} ({claim.where}) is {verdict}, but the notebook "
                f"expects {expect}.\nPrinted: {printed[:QUOTED]}\nComputed: {computed[:QUOTED]}"
            )


class Claims:
    """The ledger of a notebook: what the paper claims, and the computed verdict on each claim.

    State a claim with `main` (what the paper is cited for) or `detail` (a step on the way). Then
    judge it with one method of the result: `formula`, `number`, `statement`, `proved` or
    `undetermined`. Each computes the verdict, shows it, and raises AssertionError unless it is
    the one given as `expect=`, by default "reproduced". In all text, $...$ is maths.

    Parameters
    ----------
    namespace : dict, optional
        Make the ledger as `claims = mc.Claims(globals())`, and running that line again loses
        nothing.

    Attributes
    ----------
    entries : dict
        Each `Claim` that has been judged, by its id.

    Examples
    --------
    >>> import malaria_common as mc
    >>> claims = mc.Claims()
    >>> claim = claims.main("r0-value", "Table 2", "$R_0 = 1.70$.")
    >>> claim.number("1.70", 1.7049)
    r0-value: reproduced
    >>> claim.number("1.70", 1.75, expect="contradicted")
    r0-value: contradicted
    """

    _rows: list[Finding] | None = None  # of the errata table that is being filled

    def __init__(self, namespace: Mapping[str, Any] | None = None) -> None:
        earlier = (namespace or {}).get("claims")
        self.entries: dict[str, Claim] = earlier.entries if isinstance(earlier, Claims) else {}

    def main(self, id: str, where: str, statement: str, copy: bool = False) -> Draft:
        """State something that the paper is cited for.

        Parameters
        ----------
        id : str
            A short name, which is the claim's row in claims.csv.
        where, statement : str
            The place in the paper, and the claim in our words.
        copy : bool
            Whether our copy of the paper, and not its authors, may be to blame for a mismatch.

        Returns
        -------
        Draft
            The claim, ready to be judged.
        """
        return self._draft(id, where, statement, "main", copy)

    def detail(self, id: str, where: str, statement: str, copy: bool = False) -> Draft:
        """State a step of the paper's algebra, arithmetic or wording. The rest is as for `main`."""
        return self._draft(id, where, statement, "detail", copy)

    def _draft(self, id: str, where: str, statement: str, weight: str, copy: bool) -> Draft:
        return Draft(self, Claim(id, where, statement, "", "", "", "", weight, bool(copy)))

    def add(self, finding: Finding) -> None:
        """Enter a judged claim, and show it now or with the errata."""
        self.entries[finding.claim.id] = finding.claim
        if self._rows is None:
            verdicts.show_card(finding)
        else:
            self._rows.append(finding)

    @contextmanager
    def errata(self) -> Iterator[None]:
        """Show the claims judged inside this `with` block as one table, not a card each."""
        outer = self._rows
        self._rows = []
        try:
            yield
        finally:
            verdicts.show_errata(self._rows)
            self._rows = outer

    def table(self, weight: str | None = None) -> None:
        """Show every claim so far, or those of one weight, and the count of each verdict."""
        require_known([weight or "main"], WEIGHTS, "weight")
        chosen = [claim for claim in self.entries.values() if weight in (None, claim.weight)]
        verdicts.show_ledger(chosen, weight)

    # Each of these states and judges a claim in one call; the rest is as for `Draft`.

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
        weight: str = "detail",
        copy: bool = False,
    ) -> None:
        draft = self._draft(id, where, statement, weight, copy)
        draft.formula(printed, derived, expect, corrected, fix)

    def number(
        self,
        id: str,
        where: str,
        statement: str,
        *,
        printed: ArrayLike,
        computed: ArrayLike,
        expect: str,
        corrected: Any = None,
        fix: str = "",
        evidence: str = "numeric",
        weight: str = "detail",
        copy: bool = False,
    ) -> None:
        draft = self._draft(id, where, statement, weight, copy)
        draft.number(printed, computed, expect, corrected, fix, evidence)

    def statement(
        self,
        id: str,
        where: str,
        statement: str,
        *,
        holds: object,
        computed: object,
        evidence: str,
        expect: str,
        printed: str = "",
        corrected: Any = None,
        fix: str = "",
        samples: int = 0,
        weight: str = "detail",
        copy: bool = False,
    ) -> None:
        draft = self._draft(id, where, statement, weight, copy)
        draft.statement(holds, computed, evidence, expect, corrected, fix, samples, printed)

    def undetermined(
        self,
        id: str,
        where: str,
        statement: str,
        *,
        missing: object,
        printed: str = "",
        weight: str = "detail",
        copy: bool = False,
    ) -> None:
        self._draft(id, where, statement, weight, copy).undetermined(missing, printed)
