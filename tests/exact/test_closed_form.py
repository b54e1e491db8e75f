import math
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qiskit_rpc as rpc
from qiskit_rpc.exact import asymptotic, average, closed_form
from qiskit_rpc.operators import clock, shift
from tests import examples


def logarithm(fraction):
    return math.log(fraction.numerator) - math.log(fraction.denominator)


@given(st.integers(2, 30), st.integers(0, 120), st.integers(-125, 125))
def test_floats_match_fractions(q, depth, site):
    for form, operators in [
        (closed_form.correlation, (shift(q), 3 * shift(q))),
        (closed_form.otoc, (np.diag(np.arange(q)), shift(q))),
        (closed_form.decorrelator, ()),
        (closed_form.haar_otoc, ()),
        (closed_form.haar_correlation_squared, ()),
    ]:
        exact = form(q, site / 2, depth / 2, *operators, exact=True)
        assert isinstance(exact, Fraction)
        assert form(q, site / 2, depth / 2, *operators) == pytest.approx(
            float(exact), rel=1e-11, abs=1e-305
        )


@pytest.mark.parametrize("x", [0, -3333.5, 9000])
def test_accuracy_at_t_10000(x):
    exact = closed_form.correlation(2, x, 10_000, shift(2), shift(2), exact=True)
    found = closed_form.correlation(2, x, 10_000, shift(2), shift(2), log=True)
    assert abs(found - logarithm(exact)) < 1e-9
    exact = closed_form.decorrelator(2, x // 2, 10_000, exact=True)
    assert closed_form.decorrelator(2, x // 2, 10_000) == pytest.approx(
        float(exact), rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    ("kind", "name", "form"),
    [
        (rpc.PermutationBrickwork, "Correlation", closed_form.correlation),
        (rpc.PermutationBrickwork, "OTOC", closed_form.otoc),
        (rpc.HaarBrickwork, "OTOC", closed_form.haar_otoc),
        (rpc.HaarBrickwork, "CorrelationSquared", closed_form.haar_correlation_squared),
    ],
)
def test_any_operators_at_every_point(kind, name, form):
    a, b = examples.matrix(3, 1), examples.matrix(3, 2)
    b = np.diag(np.diag(b)) if form is closed_form.otoc else b
    result = average(kind(3, 20, 7), getattr(rpc, name)(a, b, 10))
    np.testing.assert_allclose(
        form(3, result.x, result.t[:, None], a, b), result.values, rtol=1e-12
    )


def test_a_trace_that_is_only_rounding_does_not_bury_a_correlation():
    a = shift(5) + clock(5)
    assert np.trace(a) != 0
    expected = closed_form.correlation(5, 0, 200, shift(5), shift(5))
    assert closed_form.correlation(5, 0, 200, a, a) == pytest.approx(expected, rel=1e-12, abs=0)
    assert closed_form.correlation(5, 0, [0, 1], clock(5), clock(5), exact=True).tolist() == [0, 0]
    chain = rpc.PermutationBrickwork(5, 404, 200)
    far = average(chain, rpc.Correlation(a, a, 202), depths=[200], sites=[202])
    assert 0 < far.values.real < 1e-50


def test_logarithms():
    x, t, a = np.arange(-6, 7) / 2, np.array([[0], [2.5]]), examples.matrix(3, 1)
    for operators in ((shift(3), shift(3)), (-shift(3), shift(3).T), (a, a)):
        logs = closed_form.correlation(3, x, t, *operators, log=True)
        np.testing.assert_allclose(
            np.exp(logs), closed_form.correlation(3, x, t, *operators), rtol=1e-12
        )
    for form in (closed_form.haar_purity, closed_form.purity_large_q_approximation):
        assert abs(form(7, 10_000, log=True) - logarithm(form(7, 10_000, exact=True))) < 1e-9


def test_known_values():
    assert closed_form.haar_correlation_squared(2, 0, 0.5, exact=True) == Fraction(1, 15)
    assert closed_form.correlation(5, 0, 200, shift(5), shift(5)) == pytest.approx(
        1e-107, rel=3, abs=0
    )
    assert closed_form.hamming_distance(3, 60) == pytest.approx(81.0, abs=0.05)
    assert closed_form.hamming_distance(3, [0, 0.5], exact=True).tolist() == [1, Fraction(3, 2)]
    assert closed_form.purity_large_q_approximation(10, 2, exact=True) == Fraction(42, 10**4)
    assert closed_form.mutual_information(2, 5, [0.5, 0.5]) == 0
    assert closed_form.mutual_information(2, 5, [1, 0]) == 0


@pytest.mark.parametrize("q", [2, 3, 7])
def test_the_papers_recurrence_for_the_correlation(q):
    root, step = math.sqrt(q), math.sqrt(q) / (1 + q)

    @cache
    def w(k, x, y):
        return 1 / root if k == 0 else step * (w(k - 1, x - 1, y) + v(k, x, y))

    @cache
    def v(k, x, y):
        if y == 1:
            return (
                v(0, x - k, 1) / root**k if k else 1 if x == 0 else (1 + v(0, x - 1, 1)) / (1 + q)
            )
        return w(x, x, y - 1) / root if k == x else step * (w(k, x, y - 1) + v(k + 1, x, y))

    for t in range(1, 6):
        for x in range(1 - t, t + 1):
            expected = (w(1, t - x + 1, t + x) - 1 / q) / (1 - 1 / q) ** 2 / q
            assert closed_form.correlation(q, x, t, shift(q), shift(q)) == pytest.approx(
                expected, rel=1e-7
            )


@pytest.mark.parametrize("q", [2, 3, 4])
def test_the_papers_recurrence_for_the_otoc(q):
    # The Haar OTOC obeys the same recurrence at q².
    @cache
    def u(k, x, y):
        if x == 0 or y == 0:
            return Fraction((q + 1) ** (x + 1), q - 1) if k == 0 < x else 0
        inner = sum(u(m, x + k - m, y - 1) for m in range(1, k + 1))
        return u(k, x - 1, y) + (q + 1) * u(0, x + k, y - 1) + inner

    for t in range(1, 5):
        for x in range(1 - t, t + 1):
            expected = Fraction(q, (q + 1) ** 2) ** (2 * t + 1) * u(t + x - 1, 1, t - x + 1)
            assert closed_form.otoc(q, x, t, clock(q), shift(q), exact=True) == expected
            assert q != 4 or closed_form.haar_otoc(2, x, t, exact=True) == expected


def test_the_papers_recurrences_for_purity_and_mutual_information():
    @cache
    def paths(m, n):
        if m == 0 or n < 0:
            return int(n == 0)
        return 2 * paths(m - 1, n) + paths(m - 1, n - 2) + paths(m - 1, n + 2)

    q, p = 3, np.array([0.7, 0.2, 0.1])
    gamma, f = p @ p, 1.0
    for m in range(9):
        assert closed_form.purity_large_q_approximation(q, m / 2, exact=True) == Fraction(
            paths(m, 0), q**m
        )
        expected = -4 * math.log(f / gamma**m)
        assert closed_form.mutual_information(q, m / 2, p) == pytest.approx(expected, rel=1e-12)
        f *= q / (1 + q) * (gamma**2 + 1 / q)


@pytest.mark.parametrize("q", [2, 3])
def test_table_one_on_a_finite_chain(q, monkeypatch):
    # The two OTOCs would otherwise take the same shortcut.
    monkeypatch.setattr("qiskit_rpc.exact.formulas.amplitudes.is_diagonal", lambda matrix: False)
    haar, squared = rpc.HaarBrickwork(q, 9, 12), rpc.PermutationBrickwork(q * q, 9, 12)
    z, x, big_z, big_x = clock(q), shift(q), clock(q * q), shift(q * q)
    for ours, theirs in [
        (rpc.OTOC(z, x, 4), rpc.OTOC(big_z, big_x, 4)),
        # For shifts at q², o_a o_b is the 1/q² of the corrected table.
        (rpc.CorrelationSquared(z, x, 4), rpc.Correlation(big_x, big_x, 4)),
    ]:
        np.testing.assert_allclose(
            average(haar, ours).values[1:], average(squared, theirs).values[1:]
        )


def test_table_one_for_the_purity_holds_for_the_rate_at_large_q():
    def rate(form, q):
        return form(q, 10_000.5, log=True) - form(q, 10_000, log=True)

    haar = rate(closed_form.haar_purity, 500)
    assert rate(closed_form.purity_large_q_approximation, 1000) == pytest.approx(haar, abs=1e-4)


@pytest.mark.parametrize(("ensemble", "q"), [("permutation", 2), ("permutation", 5), ("haar", 2)])
def test_fronts_converge_to_their_asymptotic_shape(ensemble, q):
    def distance(t):
        x = np.arange(-t, t + 1)
        exact = (
            closed_form.otoc(q, x, t, clock(q), shift(q))
            if ensemble != "haar"
            else closed_form.haar_otoc(q, x, t)
        )
        right = x[1:] > 0
        density, at = -np.diff(exact)[right], x[1:][right]
        mean = at @ density
        assert mean == pytest.approx(asymptotic.butterfly_velocity(q, ensemble) * t, abs=3)
        width = np.sqrt(2 * (at - mean) ** 2 @ density)
        assert width == pytest.approx(asymptotic.front_width(q, t, ensemble), rel=10 / t)
        return abs(exact - asymptotic.front_shape(q, x, t, ensemble)).max()

    assert distance(10_000) < distance(400) / 4 < 0.02


@pytest.mark.parametrize("q", [2, 3, 5, 20])
def test_correlations_converge_to_the_gaussian(q):
    def distance(t):
        arguments = q, np.array([0, 1, 2]) * math.isqrt(t) // 2, t, shift(q), shift(q)
        return abs(
            closed_form.correlation(*arguments, log=True)
            - asymptotic.correlation(*arguments, log=True)
        )

    assert distance(40_000).max() < distance(400).max() / 8
    # The paper's constant is off by up to 1e-2.
    assert distance(250_000)[0] < 2e-4


def test_damage_spreads_at_the_asymptotic_rate():
    growth = np.diff(closed_form.hamming_distance(3, [500, 501]))
    assert growth == pytest.approx(asymptotic.damage_spreading_rate(3), rel=1e-9)
