"""Q against enumeration and the paper's algebra, and its inverse against exact arithmetic."""

import re
from fractions import Fraction
from importlib import import_module
from math import comb
from operator import attrgetter

import numpy as np
import pytest
from helpers import ROOT, enumerated_q
from scipy import stats

from rsiv.core.design import Design, exact_share, offer_count
from rsiv.core.instruments import any_basis_instruments
from rsiv.core.inverse import Symmetric2x2, invert, pinv_times_2x2
from rsiv.core.q import exact_q, interpolated_q, linear_q
from rsiv.estimation.treatment.basis import make_basis

SATURATIONS = np.array([0.2, 0.5, 0.7, 1.0])
CHANCES = np.array([0.1, 0.4, 0.3, 0.2])
BASES = {
    "linear": ("linear", lambda x: np.array([x**0, x])),
    "quadratic": ("quadratic", lambda x: np.array([x**0, x, x**2])),
    "cubic": ("cubic", lambda x: np.array([x**0, x, x**2, x**3])),
    "own": ([np.sqrt, np.exp], lambda x: np.array([x**0, np.sqrt(x), np.exp(x)])),
}


def closed_form(design, z, c, n):
    q = linear_q(design, z, np.array([c]), np.array([float(n)]))
    return np.array([[q.top_left, q.off_diagonal], [q.off_diagonal, q.bottom_right]])[..., 0]


@pytest.mark.parametrize("offer_design", ["bernoulli", "complete"])
@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("n", [2, 3, 7, 10])
@pytest.mark.parametrize("z", [0, 1])
def test_q_matches_enumeration(offer_design, name, n, z):
    design = Design(offer_design == "complete", SATURATIONS, CHANCES)
    choice, f = BASES[name]
    expected = [enumerated_q(z, k, n, SATURATIONS, CHANCES, offer_design, f) for k in range(n)]
    actual = exact_q(design, make_basis(choice), z, np.arange(n), np.full(n, n))
    np.testing.assert_allclose(actual, expected, atol=1e-13)
    if name == "linear":
        actual = [closed_form(design, z, k / (n - 1), n) for k in range(n)]
        np.testing.assert_allclose(actual, expected, atol=1e-13)


@pytest.mark.parametrize("complete", [False, True])
def test_q_of_a_large_group_loses_nothing_to_the_window(complete):
    n = 2000
    k = 1500
    s = 0.3
    t = np.arange(2000)
    chance = stats.hypergeom.pmf(t, n - 1, k, 599) if complete else stats.binom.pmf(t, k, s)
    f = BASES["cubic"][1](t / (n - 1))
    design = Design(complete, np.array([s]), np.ones(1))
    actual = exact_q(design, make_basis("cubic"), 1, np.array([k]), np.array([n]))[0]
    np.testing.assert_allclose(actual, s * (f * chance) @ f.T, rtol=1e-10)


def test_q_is_interpolated_between_whole_counts():
    f = BASES["quadratic"][1]
    design = Design(False, SATURATIONS, CHANCES)
    low, high = (enumerated_q(1, k, 9, SATURATIONS, CHANCES, "bernoulli", f) for k in (2, 3))
    actual = interpolated_q(
        design, make_basis("quadratic"), 1, np.array([2.25 / 8]), np.array([9.0])
    )
    np.testing.assert_allclose(actual[0], 0.75 * low + 0.25 * high)


def test_the_papers_determinants():
    c = 0.37
    n = 41
    s = 0.3
    low = 0.2
    high = 0.65

    def determinants(*levels):
        design = Design(False, np.array(levels), np.full(len(levels), 1 / len(levels)))
        return [np.linalg.det(closed_form(design, z, c, n)) for z in (0, 1)]

    assert determinants(s) == pytest.approx(
        [c * s * (1 - s) ** 3 / (n - 1), c * s**3 * (1 - s) / (n - 1)]
    )
    between = c**2 / 4 * (high - low) ** 2
    within = c / (4 * (n - 1))
    assert determinants(low, high) == pytest.approx(
        [
            between * (1 - low) * (1 - high)
            + within * (2 - low - high) * (low * (1 - low) ** 2 + high * (1 - high) ** 2),
            between * low * high
            + within * (low + high) * (low**2 * (1 - low) + high**2 * (1 - high)),
        ]
    )
    assert determinants(0.0, 1.0) == pytest.approx([0, 0], abs=1e-15)


@pytest.mark.parametrize("offer_design", ["bernoulli", "complete"])
def test_the_papers_block_inverse(offer_design):
    f = BASES["quadratic"][1]
    n = 9
    k = 5
    q0, q1 = (enumerated_q(z, k, n, SATURATIONS, CHANCES, offer_design, f) for z in (0, 1))
    design = Design(offer_design == "complete", SATURATIONS, CHANCES)
    eye = np.eye(3)
    i0, i1 = (
        any_basis_instruments(
            design, make_basis("quadratic"), z, eye, np.full(3, k / (n - 1)), np.full(3, n)
        )
        for z in (0, 1)
    )
    product = np.block([[i0, -i0], [-i0, i0 + i1]]) @ np.block([[q0 + q1, q1], [q1, q1]])
    np.testing.assert_allclose(product, np.eye(6), atol=1e-9)


def solve_exactly(matrix, vector):
    rows = np.column_stack([matrix, vector])
    for pivot in range(len(rows)):  # positive definite, so no pivoting
        rows[pivot] /= rows[pivot, pivot]
        for other in set(range(len(rows))) - {pivot}:
            rows[other] -= rows[other, pivot] * rows[pivot]
    return rows[:, -1]


@pytest.mark.parametrize("n", [12, 2000, 100_000])
@pytest.mark.parametrize("compliers", [0, 1, 2, 3, 6])
def test_noise_is_not_inverted_and_small_eigenvalues_are_kept(n, compliers):
    """Cubic basis: singular below three compliers, with true eigenvalues down to 1e-30 above."""
    levels = [Fraction(k, 5) for k in range(1, 5)]
    support = np.array([[Fraction(t, n - 1) ** p for t in range(compliers + 1)] for p in range(4)])
    mass = [
        sum(s * comb(compliers, t) * s**t * (1 - s) ** (compliers - t) for s in levels) / 4
        for t in range(compliers + 1)
    ]
    q = (support * mass) @ support.T
    f = support[:, -1]
    span = support[:, :4]
    expected = span @ solve_exactly(span.T @ q @ span, span.T @ f)  # the solution within Q's range
    design = Design(False, np.array(levels, float), np.full(4, 0.25))
    share = np.array([compliers / (n - 1)])
    size = np.array([float(n)])
    actual = any_basis_instruments(
        design, make_basis("cubic"), 1, f.astype(float)[None], share, size
    )[0]
    np.testing.assert_allclose(actual, expected.astype(float), rtol=1e-6, atol=1e-12)


def test_nearly_collinear_own_functions_keep_their_rank():
    basis = make_basis([np.exp, lambda x: np.exp(2 * x)])
    n = 5000
    k = 4
    design = Design(False, SATURATIONS, CHANCES)
    t = np.arange(k + 1)
    f = basis(t / (n - 1)).T
    h = any_basis_instruments(
        design, basis, 1, f, np.full(k + 1, k / (n - 1)), np.full(k + 1, float(n))
    )
    mass = sum(p * s * stats.binom.pmf(t, k, s) for s, p in zip(SATURATIONS, CHANCES, strict=True))
    assert mass @ np.vecdot(h, f) == pytest.approx(3, abs=0.01)  # E[f′Q⁺f] is the rank


def test_the_two_by_two_shortcut_is_the_moore_penrose_inverse():
    matrices = np.array(
        [[[2, 1], [1, 3]], [[0.5, 0], [0, 0]], [[1, 0.3], [0.3, 0.09]], np.zeros((2, 2))]
    )
    x = np.array([0.2, 0, 0.3, 0.5])
    actual = np.empty((2, 4))
    q = Symmetric2x2(matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1])
    pinv_times_2x2(q, x, wanted=np.ones(4, bool), out=actual)
    np.testing.assert_allclose(
        actual.T, [np.linalg.pinv(m) @ [1, v] for m, v in zip(matrices, x, strict=True)]
    )


def test_invert_judges_rank_and_not_scale():
    badly_scaled = np.array([[1, 1e-12], [1e-12, 3e-24]])
    singular = np.array([[0.1, 0.3], [0.2, 0.6]])
    actual = invert(np.array([badly_scaled, singular]))
    np.testing.assert_allclose(actual[0], [[1.5, -0.5e12], [-0.5e12, 0.5e24]])
    assert np.isnan(actual[1]).all()


@pytest.mark.parametrize("stored", [float, np.float32])
def test_offer_counts_are_exact(stored):
    sizes = np.arange(2, 3001)
    for top, bottom in [*((k, 100) for k in range(101)), (1, 3), (2, 3), (1, 7), (1234, 10_000)]:
        actual = offer_count(sizes, exact_share(stored(top / bottom)))
        np.testing.assert_array_equal(actual, sizes * top // bottom)


def functions_in_the_docs():
    """The file and function of each row of the table that leads from the paper to the code."""
    page = (ROOT / "docs/method.md").read_text(encoding="utf-8")
    section = page.split("## From the paper to the code\n")[1].split("\n## ")[0]
    _header, _rule, *rows = re.findall(r"^\|.*", section, re.MULTILINE)
    assert rows
    return [re.findall(r"`(.+?)`", row) for row in rows]


@pytest.mark.parametrize(("file", "function"), functions_in_the_docs())
def test_the_docs_name_functions_that_exist(file, function):
    module = import_module("rsiv." + file.removesuffix(".py").replace("/", "."))
    assert attrgetter(function)(module).__module__ == module.__name__
