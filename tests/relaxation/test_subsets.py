import numpy as np
import pytest
from scipy.optimize import minimize
from support import all_subsets, brute_ratios

from manifold_steiner.problem.chords import chords_under, least_price
from manifold_steiner.problem.tariff import Tariff
from manifold_steiner.proof.verify.subsets import worst_ratios
from manifold_steiner.relaxation.subsets.gauge import axes, make_gauge, pack, pad, unpack
from manifold_steiner.relaxation.subsets.projection import Effort, Projector
from manifold_steiner.relaxation.subsets.worst import ratios_above, worst_subset, worst_subsets


def is_feasible(q, masses, price):
    return worst_ratios(q, masses, price, 1.0).max() <= 1 + 1e-6


def awkward_vectors(random, dimension, sources):
    """Generic ones; then parallel, opposite, equal, zero, tiny and nearly tied ones."""
    shape = (60, dimension, sources)
    generic = random.normal(size=shape)
    parallel = random.normal(size=(60, dimension, 1)) * random.integers(-2, 3, (60, 1, sources))
    lattice = random.integers(-1, 2, shape).astype(float)
    angles = 2 * np.pi * np.arange(sources) / sources
    star = np.array([np.cos(angles), np.sin(angles), 0 * angles])[None, :dimension]
    uneven = generic * 10.0 ** random.integers(-14, 1, (60, 1, sources))
    near = [
        exact + scale * generic for exact in (parallel, lattice, star) for scale in (1e-7, 1e-13)
    ]
    return np.concatenate([generic, parallel, lattice, star, uneven, 0 * star, *near])


@pytest.mark.parametrize("alpha", [0.0, 0.3, 0.8, 1.0])
@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("listing", [False, True])
def test_worst_subset_equals_brute_force(alpha, dimension, listing):
    random = np.random.default_rng(dimension)
    for sources in (1, 2, 3, 5, 10):
        for masses in (np.ones(sources), random.lognormal(0, 1.5, sources)):
            q = awkward_vectors(random, dimension, sources)
            ratios, subsets = worst_subsets(q, masses, Tariff(alpha), listing)
            np.testing.assert_allclose(ratios, brute_ratios(q, masses, alpha), rtol=1e-11)
            members, found = unpack(subsets, sources), ratios > 0
            sums = np.linalg.norm(np.einsum("pdj,pj->pd", q, members), axis=1)
            np.testing.assert_allclose(
                sums[found] / (members[found] @ masses) ** alpha, ratios[found], rtol=1e-11
            )
            assert ratios_above(q, masses, Tariff(alpha), 0.0, True).max() == pytest.approx(
                ratios.max(), rel=1e-11
            )


@pytest.mark.parametrize("alpha", [0.0, 0.7])
def test_points_that_are_nearly_alike_keep_their_own_ratios(alpha):
    """Each differs from the last by too little to be searched again, and from the first by more."""
    random = np.random.default_rng(0)
    masses = random.lognormal(0, 3, 9)
    q = random.normal(size=(2, 9)) * masses**alpha * (1 + 1e-12 * np.arange(2000))[:, None, None]
    np.testing.assert_allclose(
        ratios_above(q, masses, Tariff(alpha), 0.0), brute_ratios(q, masses, alpha), rtol=2e-11
    )


@pytest.mark.parametrize("alpha", [0.0, 0.5])
def test_search_reaches_past_64_sources(alpha):
    random = np.random.default_rng(0)
    few, places = random.normal(size=(20, 2, 8)), [0, 63, 64, 65, 100, 127, 128, 149]
    many = np.zeros((20, 2, 150))
    many[..., places] = few
    ratios, subsets = worst_subsets(many, np.ones(150), Tariff(alpha))
    np.testing.assert_allclose(ratios, brute_ratios(few, np.ones(8), alpha), rtol=1e-11)
    assert (pack(unpack(subsets, 150)) == subsets).all()
    assert not np.delete(unpack(subsets, 150), places, axis=1).any()


@pytest.mark.parametrize("alpha", [0.0, 0.6])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_verifier_search_agrees_with_brute_force(alpha, dimension):
    random = np.random.default_rng(5)
    q, masses = random.normal(size=(12, dimension, 11)), random.lognormal(0, 1, 11)
    q /= brute_ratios(q, masses, alpha)[:, None, None]
    assert is_feasible(q, masses, lambda m: m**alpha)
    assert not any(is_feasible(1.00001 * one[None], masses, lambda m: m**alpha) for one in q)


@pytest.mark.parametrize("alpha", [0.0, 0.6])
def test_projection_is_the_nearest_feasible_point(alpha):
    random = np.random.default_rng(1)
    z = random.normal(size=(6, 2, 4))
    masses = random.uniform(0.5, 2, 4)
    subsets = all_subsets(4)
    projected = z.copy()
    Projector(np.full(6, 0.8), 2, masses, Tariff(alpha))(projected, Effort(40, 5000, 1e-12, 5000))
    limits = 0.8 * (subsets @ masses) ** alpha
    inside = {
        "type": "ineq",
        "fun": lambda q: limits**2 - ((q.reshape(2, 4) @ subsets.T) ** 2).sum(axis=0),
    }
    for point, found in zip(z.reshape(6, -1), projected.reshape(6, -1), strict=True):
        nearest = minimize(
            lambda q, p=point: ((q - p) ** 2).sum(), 0 * point, constraints=inside, tol=1e-13
        )
        np.testing.assert_allclose(found, nearest.x, atol=1e-5)


@pytest.mark.parametrize("alpha", [0.0, 0.6])
def test_a_guess_finds_the_source_that_joins_an_active_subset(alpha):
    """Three gradients point east. Then a fourth turns from west to east, and nothing searches."""
    masses, z = np.ones(4), np.array([[[1, 1.1, 0.9, -0.2], [0.1, 0, -0.1, 0]]])
    radii = 0.9 * brute_ratios(z, masses, alpha)

    def ratio(guesses):
        project, turned = Projector(radii, 2, masses, Tariff(alpha)), z * [1, 1, 1, -5]
        project(z.copy(), Effort(10, 500, 1e-12, 500))
        project(turned, Effort(0, 500, 1e-12, 500, guesses=guesses))
        return brute_ratios(turned, masses, alpha) / radii

    assert ratio(0) > 1.05 and ratio(2) == pytest.approx(1)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("listing", [False, True])
def test_worst_subset_equals_brute_force_for_random_concave_tariffs(dimension, listing):
    random = np.random.default_rng(dimension)
    for sources in (2, 5, 10, 10, 10):
        lines = random.lognormal(0, 1.5, (random.integers(1, 5), 2))
        lines[0, random.integers(2)] *= random.integers(2)  # no fixed cost, or no rate
        masses, subsets = random.lognormal(0, 1.5, sources), all_subsets(sources)
        q, tariff = awkward_vectors(random, dimension, sources), Tariff.of(0, lines)
        prices = np.min([fixed + rate * subsets @ masses for fixed, rate in lines], axis=0)
        expected = (np.linalg.norm(q @ subsets.T, axis=1) / prices).max(axis=1)
        np.testing.assert_allclose(
            worst_subsets(q, masses, tariff, listing)[0], expected, rtol=1e-11
        )
        tight = q[:20] / expected[:20, None, None]
        assert is_feasible(tight, masses, tariff.price)
        assert not is_feasible(1.00001 * tight, masses, tariff.price)


@pytest.mark.parametrize("slack", [1e-5, 1e-3, 1e-2])
def test_a_lenient_search_in_space_misses_the_worst_subset_by_its_slack_at_most(slack):
    random = np.random.default_rng(3)
    for sources in (1, 2, 3, 7, 12):
        masses, q = np.ones(sources), awkward_vectors(random, 3, sources)
        q = np.concatenate([q, q[:60] * [[1], [1], [0]]])  # and some that lie in one plane
        gauge = make_gauge(masses, Tariff(0.0), 3, listing=False)._replace(slack=slack)
        for one, wanted in zip(pad(q), brute_ratios(q, masses, 0.0), strict=True):
            if wanted > 0:
                found = worst_subset(one, axes(3), gauge, 0.9 * wanted)
                assert wanted * (1 - slack) <= found <= wanted * (1 + 1e-12)
                members = unpack(gauge.subset[None], sources)[0]
                assert np.linalg.norm(one[:, :sources] @ members) == pytest.approx(found)


@pytest.mark.parametrize("alpha", [0.05, 0.5, 1.0])
@pytest.mark.parametrize("most", [1e-3, 1.0, 777.0])
def test_chords_lie_below_the_price_of_every_mass_and_close_to_it(alpha, most):
    chords, masses = chords_under(Tariff(alpha), most), most * np.geomspace(1e-15, 4, 3000)
    shares = np.array([least_price(chords, mass) for mass in masses]) / masses**alpha
    assert shares.max() <= 1 + 1e-12
    assert shares[(masses > 1e-9 * most) & (masses <= most)].min() > 1 - 4e-5
