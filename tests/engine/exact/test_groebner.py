"""FLINT's routine for small systems and our loop for large ones give the same basis."""

import random

import flint
import pytest

from malaria_engine.exact import groebner

RING = flint.fmpz_mpoly_ctx.get(("x", 4), "degrevlex")
x, y, z, _ = RING.gens()


def at_random(seed):
    rng = random.Random(seed)
    monomials = [x**0, x, y, z, x * y, y * z, x * z, x**2, x * y * z]
    return [
        sum(rng.randint(-9, 9) * monomial for monomial in rng.sample(monomials, 4))
        for _ in range(rng.randint(1, 4))
    ]


def as_text(basis):
    return sorted(str(f if f.leading_coefficient() > 0 else -f) for f in basis)


@pytest.mark.parametrize(
    "system",
    [
        [0 * x],
        [6 * x - 4],
        [x - 1, 0 * x, 2 * x - 2, y * z],
        [x - 1, x - 2],
        [3 * x**0, y],
        *map(at_random, range(30)),
    ],
)
def test_both_routes_give_one_basis(system):
    own = groebner._by_batches(system).autoreduction()
    assert as_text(groebner.groebner(system)) == as_text(own)


def test_only_a_system_past_the_limits_goes_to_our_loop(monkeypatch):
    sent, loop = [], groebner._by_batches
    monkeypatch.setattr(groebner, "_by_batches", lambda system: sent.append(system) or loop(system))
    long = 2**3000
    assert as_text(groebner.groebner([x * y - 2, x - 1])) == ["x0 - 1", "x1 - 2"]
    assert as_text(groebner.groebner([x * y - long, x - 1])) == ["x0 - 1", f"x1 - {long}"]
    assert sent == [[x * y - long, x - 1]]


def test_the_exact_route_stops_before_a_step_whose_integers_swell():
    ring, rng = flint.fmpz_mpoly_ctx.get(("x", 2), "degrevlex"), random.Random(0)
    dense = [{(k, 79 - k): rng.getrandbits(4000) for k in range(80)} for _ in range(32)]
    with pytest.raises(groebner.OutOfReach):  # as in three patches with migration and immunity
        groebner.groebner([*map(ring.from_dict, dense)])
