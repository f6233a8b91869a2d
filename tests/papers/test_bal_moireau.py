"""The papers' tables, and each correction of docs/misprints.md: printed fails, corrected holds.

Formulas are slow direct sums. Points are complex numbers, so theta_perp is `1j * theta`.
"""

import numpy as np
import pytest
from scipy.special import dawsn, erf, sici

import slantstack as ss
from benchmarks.accuracy import published, spectra, table1, table3, tables2and4
from tests.references import error

SOURCE = ss.phantoms.Gaussian(1.0, (0.1, -0.05), 0.1)
BODY = ss.phantoms.Gaussian(6.0, (-0.05, 0.08), 0.12)
POINTS = np.array([0.1 - 0.05j, 0.0, -0.1 + 0.1j, 0.15 + 0.1j, -0.05 - 0.15j])
STEP = 1e-5


def value(gaussian, points):
    distance = abs(points - complex(*gaussian.center))
    return gaussian.value * np.exp(-0.5 * (distance / gaussian.sigma) ** 2)


def beam(points, angle):
    """D_theta a of Bal and Moireau's (36) for `BODY`, and half its integral along the line."""
    turned = (points - complex(*BODY.center)) * np.exp(-1j * angle) / (BODY.sigma * np.sqrt(2))
    half = BODY.value * BODY.sigma * np.sqrt(np.pi / 2) * np.exp(-(turned.imag**2))
    return half * erf(turned.real), half


def derivative(function, direction):
    return (function(POINTS + STEP * direction) - function(POINTS - STEP * direction)) / (2 * STEP)


def dirichlet(t, m):
    """Bal and Moireau's (18), corrected."""
    return np.sinc(t) / np.sinc(t / m)


def slant_matrix(geometry, shift, weight=lambda points, angle: 1):
    """Their (52) on the first cone, as `(views, bins, n, n)`; `shift(u, l)` moves a column."""
    x, y = geometry.points()
    u, v, n = x / geometry.pixel_size, y / geometry.pixel_size, geometry.n
    offsets = (np.arange(2 * n) - n + 0.5)[:, None, None]
    return np.array(
        [
            dirichlet(shift(u, k) + offsets - v, 2 * n)
            * weight(x + 1j * y, angle)
            * (geometry.pixel_size / np.cos(angle))
            for k, angle in zip(range(-n // 2, n // 2), geometry.angles, strict=False)
        ]
    )


def novikov_phi(angle):
    """For one view: `phi` of their (38) as a function of the point, from exact data."""
    geometry = ss.ParallelBeam(80, [angle], pixel_size=1 / 40)
    s = geometry.rays()[1][0]

    def hilbert(samples, at):
        gap = (at[:, None] - s) / geometry.pixel_size
        return (np.sinc(gap / 2) * np.sin(np.pi * gap / 2)) @ samples

    half = beam(1j * s * np.exp(1j * angle), angle)[1]
    source, body = (ss.phantoms.Phantom([shape]) for shape in (SOURCE, BODY))
    data = source.project(geometry, body)[0] * np.exp(half)

    def phi(points):
        at = (points * np.exp(-1j * angle)).imag
        parts = (
            c(hilbert(half, at)) * hilbert(c(hilbert(half, s)) * data, at) for c in (np.cos, np.sin)
        )
        return np.exp(-beam(points, angle)[0]) * sum(parts)

    return phi


def cone_rule():
    """Gauss's nodes and weights for the angles of the first cone."""
    return (part * np.pi / 4 for part in np.polynomial.legendre.leggauss(16))


def formula_50(body, image, size, with_term=False):
    """(54) in pixels, with `size` slopes to a cone and `2 * size` bins at the heights of pixels."""
    n, total = len(body), 0
    pixels = np.arange(n) - (n - 1) / 2
    rows = np.arange(-size, size) + (n + 1) % 2 / 2
    inner, waves = np.isin(rows, pixels), np.pi * (np.arange(-size, size) + 0.5) / size
    phases = np.exp(1j * np.subtract.outer(rows, rows)[..., None] * waves) / (2 * size)
    hilbert, rate = (phases @ (-1j * np.sign(waves))).real, (phases @ (1j * waves)).real
    lags = np.subtract.outer(pixels, pixels)
    for turn in range(4):
        a, f = (np.rot90(each, -turn)[::-1].T for each in (body, image))
        part = np.zeros((n, n))
        for slope in 2 * np.arange(-size // 2, size // 2) / size:
            secant = np.hypot(1, slope)
            # From the point (x, y), the ray meets the column u at these distances from its pixels.
            misses = rows[:, None, None] - slope * lags[:, None, :, None] - pixels
            behind = sici(np.pi * lags)[0] / np.pi * secant
            depth = np.einsum("xyuv,uv,xu->xy", np.sinc(misses), a, behind)
            stack = dirichlet(rows[:, None, None] + slope * pixels[:, None] - rows, 2 * size)
            phase = hilbert @ np.tensordot(stack[..., inner], a) * secant / 2
            data = np.tensordot(stack[..., inner], f * np.exp(depth[:, inner]))
            filtered = hilbert * np.cos(np.subtract.outer(phase, phase)) @ data
            phi = np.exp(-depth) * np.tensordot(filtered, stack, 1) / (2 * np.pi * size)
            part += (phi @ rate.T)[:, inner] + with_term * a * slope / secant * phi[:, inner]
        total = total + np.rot90(part.T[::-1], turn)
    return total


class TestBalMoireau:
    @pytest.mark.parametrize("case", [case for case in published.TABLE_1 if case[0] <= 32], ids=str)
    @pytest.mark.slow
    def test_table_1(self, case):
        printed = published.TABLE_1[case].split()
        for found, text in zip(table1.eigenvalues(*case), printed, strict=True):
            assert text == "-" or found == pytest.approx(float(text), abs=1e-4)

    @pytest.mark.slow
    def test_table_1_has_one_wrong_value(self):
        found = table1.eigenvalues(64, 1, 0)
        printed = np.array(published.TABLE_1[64, 1, 0].split(), float)
        assert list(abs(found - printed) < 1e-4) == [True, True, False, True, True]
        assert found[2] == pytest.approx(0.99869, abs=1e-5)

    @pytest.mark.slow
    def test_table_3_has_one_wrong_value(self):
        wrong = {}
        for case, printed in published.TABLE_3.items():
            for found, text in zip(table3.transcribed(*case), printed.split(), strict=True):
                if f"{found:.{len(text.partition('.')[2])}f}" != text:
                    wrong[text] = round(found, 4)
        assert wrong == {"2.0247": 2.2476}

    def test_table_3_has_a_first_row_from_another_setting(self):
        units = np.eye(15**2).reshape(15, 15, -1)
        matrix = table3.Transcription(1, 16, 0).whole(units).reshape(15**2, -1)
        assert np.linalg.eigvalsh(matrix)[0] > 0.7  # The paper has 0.1842.

    @pytest.mark.slow
    def test_7_1_has_the_radius_of_half_its_mu(self):
        assert table3.transcribed_radius(3, 128, 1) == pytest.approx(0.797, abs=5e-4)
        assert table3.transcribed_radius(6, 32, 1) > 2

    @pytest.mark.slow
    def test_table_2_without_padding(self):
        least, *_, largest = tables2and4.singular_ends(None, 1, 16, 0, 0)
        assert 0.15 < least < 0.6
        assert 1.3 < largest < 1.9

    @pytest.mark.slow
    def test_tables_2_and_4_with_padding(self):
        gaps = [
            tables2and4.singular_ends(terms, *case) - np.array(printed.split(), float)
            for table, terms in tables2and4.TABLES.values()
            for case, printed in table.items()
            if case[1:] == (16, 1, 0)
        ]
        assert len(gaps) == 4
        assert np.abs(gaps).mean() < 0.03

    @pytest.mark.parametrize(("n", "pad"), [(7, 1), (8, 1), (5, 2)])
    def test_50_is_the_scheme_with_a_map(self, rng, n, pad):
        geometry = ss.Linogram(n, pixel_size=0.4, pad=pad)
        body, image = rng.uniform(0, 1.2, (2, n, n))
        op = ss.AttenuatedRadon(geometry, body, algorithm="spectral")
        found = spectra.round_trip(op) @ image.ravel()
        printed, corrected = (
            error(found, formula_50(0.4 * body, image, geometry.bins // 2, term).ravel())
            for term in (0, 1)
        )
        # The library interpolates the map with a period, and these sums without one.
        assert printed < min(0.008, corrected / 4)

    def test_12_differentiates_against_x_in_the_second_cone(self):
        def filtered(t, angle):
            """H S f of a Gaussian, which is Dawson's function, with s = t cos or t sin."""
            centre = (complex(*SOURCE.center) * np.exp(-1j * angle)).imag
            s = t * max(np.cos(angle), np.sin(angle))
            return np.sqrt(8) * SOURCE.sigma * dawsn((s - centre) / (SOURCE.sigma * np.sqrt(2)))

        tilts, weights = cone_rule()

        def first(p):
            rows = [filtered(p.imag - p.real * np.tan(a), a) / np.cos(a) for a in tilts]
            return weights @ rows / (2 * np.pi)

        def second(p):
            angles = tilts + np.pi / 2
            rows = [filtered(p.imag / np.tan(a) - p.real, a) / np.sin(a) for a in angles]
            return weights @ rows / (2 * np.pi)

        along_y, along_x = derivative(first, 1j), derivative(second, 1)
        assert error(along_y + along_x, value(SOURCE, POINTS)) > 0.5
        assert error(along_y - along_x, value(SOURCE, POINTS)) < 1e-7

    def test_18_interpolates(self, rng):
        m = 8
        frequencies = 2 * np.pi * (np.arange(-m // 2, m // 2) + 0.5)

        def series(t):
            return np.exp(1j * np.outer(t, frequencies)).mean(axis=1)

        def printed(t):
            return np.sin(m * np.pi * t) / (m * np.sin(t))

        # An interpolant is 1 at zero, and 0 at the other samples.
        samples, impulse = np.arange(m) + 1e-12, np.eye(m)[0]
        assert error(series(samples), impulse) > 1
        assert error(printed(samples), impulse) > 1
        assert error(dirichlet(samples, m), impulse) < 1e-10
        t = rng.uniform(-m, m, 20)
        assert error(dirichlet(t, m), series(t / m)) < 1e-13

    def test_33_and_34_shift_by_the_slope(self, rng):
        geometry = ss.Linogram(8)
        op, image = ss.Radon(geometry), rng.normal(size=(8, 8))
        data = np.zeros(geometry.data_shape)
        data[:8] = rng.normal(size=(8, 16))

        def errors(shift):
            matrix = slant_matrix(geometry, shift)
            forward = error(np.tensordot(matrix, image), op.forward(image)[:8])
            return forward, error(np.tensordot(data[:8], matrix), op.adjoint(data))

        assert min(errors(lambda u, k: u * k)) > 0.5
        assert max(errors(lambda u, k: 2 * u * k / 8)) < 1e-13

    def test_43_is_first_order(self):
        def errors(n):
            angle, (x, _) = 0.4, ss.Linogram(n, pixel_size=2 / n).points()
            line = x[0] + 1j * (x[0] * np.tan(angle) + 0.1)
            samples = value(BODY, line) * 2 / n / np.cos(angle)
            exponent, half = beam(line, angle)
            ahead = np.arange(n) - np.arange(n)[:, None]
            rules = ahead >= 0, 0.5 + sici(np.pi * ahead)[0] / np.pi
            return [error(rule @ samples, half - exponent) for rule in rules]

        (coarse, _), (fine, spectral) = errors(32), errors(64)
        assert fine > 1e-2
        assert coarse / fine == pytest.approx(2, rel=0.05)
        assert spectral < 1e-12

    def test_50_lacks_a_factor_and_a_term(self):
        along_y = lacking = 0
        for tilt, weight in zip(*cone_rule(), strict=True):
            for cone in range(4):
                phi = novikov_phi(tilt + cone * np.pi / 2)
                share = weight / np.cos(tilt) / (4 * np.pi)
                along_y += share * derivative(phi, 1j * 1j**cone)
                lacking += share * value(BODY, POINTS) * np.sin(tilt) * phi(POINTS)
        expected = value(SOURCE, POINTS)
        assert error(along_y / 2, expected) > 0.4
        assert error((along_y + lacking) / 2, expected) > 0.4
        assert error(along_y, expected) > 1e-2
        assert error(along_y + lacking, expected) < 1e-6

    def test_52_and_53_shift_by_the_slope(self, rng):
        n = 32
        geometry = ss.Linogram(n, pixel_size=1.5 / n)
        body = ss.phantoms.Phantom([BODY])
        op = ss.AttenuatedRadon(geometry, body.image(geometry), algorithm="spectral")
        image, data = rng.normal(size=(n, n)), np.zeros(geometry.data_shape)
        data[:n] = rng.normal(size=(n, 2 * n))
        damping = np.exp(-body.project(geometry)[:n] / 2)

        def errors(shift):
            matrix = slant_matrix(geometry, shift, lambda p, angle: np.exp(beam(p, angle)[0]))
            forward = error(damping * np.tensordot(matrix, image), op.forward(image)[:n])
            return forward, error(np.tensordot(damping * data[:n], matrix), op.adjoint(data))

        assert min(errors(lambda u, k: u * k)) > 0.5
        assert max(errors(lambda u, k: 2 * u * k / n)) < 1e-6

    def test_60_weights_along_the_ray(self):
        mu, top, width = 3.0, 80.0, SOURCE.sigma
        theta = np.exp(2j * np.pi * np.arange(64) / 64)[:, None]
        points, centre = POINTS / theta, complex(*SOURCE.center) / theta
        nodes, weights = np.polynomial.legendre.leggauss(64)
        sigma, weights = mu + (nodes + 1) * (top - mu) / 2, weights * (top - mu) / 2
        # A Gaussian's exponential projections are Gaussians, so their spectra are known.
        spectrum = 2 * width**2 * np.exp((mu**2 - sigma**2) * width**2 / 2)
        waves = np.cos((points - centre).imag[..., None] * sigma)
        filtered = np.exp(mu * centre.real) * (waves @ (weights * sigma * spectrum))
        printed, corrected = (
            np.mean(np.exp(-mu * part) * filtered, axis=0) / 2
            for part in (points.imag, points.real)
        )
        assert error(printed, value(SOURCE, POINTS)) > 1e-2
        assert error(corrected, value(SOURCE, POINTS)) < 1e-10

    def test_68_sums_the_series_with_a_plus(self, rng):
        angles = 2 * np.pi * np.arange(64) / 64
        waves = np.exp(1j * np.outer(np.arange(-31, 32), angles))
        weight = np.exp(-beam(POINTS, angles[:, None])[0])
        harmonics = waves.conj() @ weight / len(angles)  # (69)
        rays = rng.normal(size=weight.shape)  # The data on the lines through each point.
        printed, corrected = (np.sum(harmonics * (w @ rays), axis=0) for w in (waves.conj(), waves))
        expected = np.sum(weight * rays, axis=0)
        assert error(printed, expected) > 0.1
        assert error(corrected, expected) < 1e-10

    def test_78_lacks_the_same_term_as_50(self):
        angle = 0.6

        def weight(points):
            return np.exp(-beam(points, angle)[0])

        across = derivative(weight, 1j * np.exp(1j * angle))  # What (70) asks for.
        printed = derivative(weight, 1j) / np.cos(angle)
        lacking = value(BODY, POINTS) * np.tan(angle) * weight(POINTS)
        assert error(printed, across) > 0.5
        assert error(printed + lacking, across) < 1e-7
