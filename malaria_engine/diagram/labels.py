"""Rates as short labels, with a key to the pieces that were given names.

A rate that is too wide for its arrow gets a name: lambda for a force of infection, k for another
rate per head, and f for a whole flow. If its entry in the key is too wide in turn, pieces of that
are named u.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import sympy as sp

from ..exact import tidy
from ..flows import Arrow, Link, Short, common_subscript, unused_name
from ..latex import SMALL_DENOMINATOR, decimals, ems, tex
from ..model import Model

# Widths, in ems.
LABEL = 9.5  # the widest label
SHORT_RATE = LABEL / 3  # a name for a rate per head as narrow as this would save nothing
LONG_STATE = 1.3 * LABEL  # a state with a name as wide as this goes into the key with its rate
LINE = 44  # the widest entry of the key
SQUEEZED_LINE = 1.2 * LINE  # one that cannot be split is still shown up to this width

MOST_NAMES = 30  # in a key
LONGEST = 80  # a piece with more symbols and numbers than this is left to the equations
MOST_SYMBOLS_PER_EM = 1.5  # a formula with more cannot fit, so it need not be typeset to tell


def _length(e: sp.Expr) -> int:
    """How many symbols and numbers are written in a formula."""
    return sum(not part.args for part in sp.preorder_traversal(e))


def _wider(e: sp.Expr, limit: float) -> bool:
    return _length(e) > MOST_SYMBOLS_PER_EM * limit or ems(tex(e)) > limit


def _readable(rate: sp.Expr) -> sp.Expr:
    """A rate with its common factors taken out."""
    if not rate.is_Add or _length(rate) > LONGEST:
        return rate
    # Factoring would turn 0.05 x + y into (x + 20 y)/20, so such numbers are hidden from it.
    typed = decimals(rate)
    numbers = {abs(n) for n in rate.atoms(sp.Rational)}
    hidden = {n: sp.Dummy() for n in numbers if n in typed or n.q > SMALL_DENOMINATOR}
    if hidden:
        negatives = {-n: -dummy for n, dummy in hidden.items()}
        factored = sp.factor_terms(rate.xreplace(hidden | negatives))
        return factored.xreplace({dummy: n for n, dummy in hidden.items()})
    return min([tidy(rate), sp.factor_terms(rate)], key=lambda e: ems(tex(e)))


def _pieces(e: sp.Basic) -> Iterator[sp.Expr]:
    """The outermost brackets and function calls inside a formula."""
    for part in e.args:
        if isinstance(part, sp.Add | sp.Function):
            yield part
        else:
            yield from _pieces(part)


class _Key:
    """The names that are in use, and new ones as they are needed."""

    def __init__(self, model: Model, short: Short) -> None:
        self.model = model
        self.pieces = dict(short)
        self.names = {piece: name for name, piece in short.items()}

    def name(self, piece: sp.Expr, stem: str, *wishes: str) -> sp.Symbol:
        """The name of a piece, which is added to the key if it is new."""
        if piece not in self.names:
            name = unused_name(self.model, self.pieces, stem, *wishes)
            self.names[piece] = name
            self.pieces[name] = piece  # takes the name, before the piece's own parts ask for one
            self.pieces[name] = self._fitted(piece)
        return self.names[piece]

    def _fitted(self, e: sp.Expr) -> sp.Expr:
        """`e` with parts of it named, until it fits on a line of the key."""
        while len(self.pieces) < MOST_NAMES and _length(e) <= LONGEST and _wider(e, LINE):
            if e.is_Add and len(e.args) > 2:
                terms = e.as_ordered_terms()
                half = len(terms) // 2
                e = sp.Add(*terms[:half]) + self.name(sp.Add(*terms[half:]), "u")
            elif pieces := list(_pieces(e)):
                widest = max(pieces, key=lambda piece: ems(tex(piece)))
                e = e.xreplace({widest: self.name(widest, "u")})
            else:
                break
        return e


def _label(rate: sp.Expr, source: sp.Symbol | None, is_infection: bool, key: _Key) -> sp.Expr:
    """The rate itself if it is narrow. Otherwise it uses a new name, as in lambda S, k I or f."""
    rate = _readable(rate)
    if not _wider(rate, LABEL):
        return rate
    if source not in sp.Mul.make_args(rate) or ems(tex(source)) >= LONG_STATE:
        return key.name(rate, "f")
    per_head = rate / source
    if not _wider(per_head, SHORT_RATE):
        return rate
    if is_infection:
        return key.name(per_head, "lambda", "lambda" + common_subscript({source})) * source
    return key.name(per_head, "k") * source


def shorten(
    model: Model, arrows: Mapping[Arrow, sp.Expr], links: list[Link], short: Short
) -> tuple[dict[Arrow, sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """A label for each arrow, and the key: `short`, and the names that long rates needed.

    Names that stand on arrows come first in the key, since its end may be cut off.
    """
    key = _Key(model, short)
    infections = {arrow for _, arrow in links}
    labels = {a: _label(rate, a[0], a in infections, key) for a, rate in arrows.items()}
    shown = set(short).union(*(label.free_symbols for label in labels.values()))
    in_order = sorted(key.pieces, key=lambda name: name not in shown)
    return labels, {name: key.pieces[name] for name in in_order}


def key_entries(key: Short, states: Sequence[sp.Symbol]) -> list[str]:
    """As much of the key as can be shown, in LaTeX."""
    fit = (name for name, piece in key.items() if not _wider(piece, SQUEEZED_LINE))
    return [f"{tex(name)} = {tex(key[name], states)}" for name in islice(fit, MOST_NAMES)]
