import functools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from slantstack import ConvergenceWarning, ippfft, ippfft3, ppfft, ppfft3
from slantstack.transforms import pseudo_polar
from tests.costs import with_peak_bytes
from tests.references import complex_noise, error


def direct_sum(volume):
    n = len(volume)
    u, k, period = np.arange(n) - n // 2, np.arange(3 * n + 1) - 3 * n // 2, n * (3 * n + 1)
    slopes = np.arange(n + 1) - n // 2
    down = np.exp(-2j * np.pi / period * (np.outer(k, n * u) % period))
    across = np.exp(2j * np.pi / period * (np.multiply.outer(k, np.outer(slopes, 2 * u)) % period))
    return np.stack(
        [
            np.einsum(f"{axes},ku,klv,kjw->klj", volume, down, across, across, optimize="optimal")
            for axes in ("uvw", "vuw", "vwu")
        ]
    )


@pytest.mark.parametrize("n", [1, 2, 5, 6])
@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32, np.complex64, np.int8])
def test_ppfft3_is_its_defining_sum(rng, n, dtype):
    volume = 9 * complex_noise(rng, n, n, n) + 50
    volume = (volume if np.dtype(dtype).kind == "c" else volume.real).astype(dtype)
    found, is_single = ppfft3(volume), dtype in (np.float32, np.complex64)
    assert found.dtype == (np.complex64 if is_single else np.complex128)
    assert error(found, direct_sum(np.pad(volume, (0, n % 2)))) < (1e-6 if is_single else 1e-13)


def test_ppfft3_agrees_with_ppft_py(rng):
    ppftpy = pytest.importorskip("ppftpy", reason="it comes with the bench extra")
    volumes = complex_noise(rng, 2, 12, 12, 12)
    assert error(ppfft3(volumes), ppftpy.ppft3(volumes)) < 1e-12
    assert error(ppfft3(volumes.real), ppftpy.ppft3(volumes.real)) < 1e-12


@pytest.mark.parametrize("n", [1, 2, 7, 10])
@pytest.mark.parametrize(("dtype", "bound"), [(np.complex128, 1e-13), (np.complex64, 3e-6)])
def test_ippfft3_inverts_a_batch(rng, n, dtype, bound):
    volumes = complex_noise(rng, 3, 1, n, n, n).astype(dtype)
    volumes[1], volumes[2] = 0, volumes[2].real
    volumes.flags.writeable = False
    values = ppfft3(volumes)
    values.flags.writeable = False
    found = ippfft3(values, n)
    assert (found.dtype, found.shape) == (dtype, volumes.shape)
    assert error(found, volumes) < bound


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_ippfft3_takes_any_scale(rng, scale):
    volume = rng.normal(size=(4, 4, 4))
    assert error(ippfft3(ppfft3(scale * volume)) / scale, volume) < 1e-13


@pytest.mark.parametrize(("axes", "there", "back"), [(2, ppfft, ippfft), (3, ppfft3, ippfft3)])
def test_noise_gets_the_weighted_fit_of_least_squares(rng, axes, there, back):
    n = 4
    columns = there(np.eye(n**axes).reshape(-1, *[n] * axes))
    values = complex_noise(rng, *columns.shape[1:])
    # A side's share of the shell from |k| - 1/2 to |k| + 1/2, by the midpoint rule.
    shells = np.abs(2.0 * np.arange(axes * n + 1) - axes * n) ** (axes - 1)
    shells[axes * n // 2] = 1 / axes
    cells = functools.reduce(np.multiply.outer, [shells, *[[0.5, 1, 1, 1, 0.5]] * (axes - 1)])
    matrix = (columns * np.sqrt(cells)).reshape(n**axes, -1).T
    fit = np.linalg.lstsq(matrix, (values * np.sqrt(cells)).ravel())[0]
    assert error(back(values).ravel(), fit) < 1e-12


def test_ippfft3_warns_if_it_stops_short(rng, monkeypatch):
    monkeypatch.setattr(pseudo_polar, "_MOST_STEPS", 2)
    with pytest.warns(ConvergenceWarning, match="ippfft3 stopped at a residual of"):
        ippfft3(ppfft3(rng.normal(size=(6, 6, 6))))


def test_threads_and_blocks_change_nothing(rng, monkeypatch):
    volume = complex_noise(rng, 6, 6, 6)
    monkeypatch.setattr("fractional_fft.threads._WORTH_A_THREAD", 0)
    monkeypatch.setattr("fractional_fft.backend._BLOCK_BYTES", 700)
    for given in volume, volume.real:
        values = ppfft3(given, workers=1)
        assert error(values, direct_sum(given)) < 1e-13
        assert_array_equal(ppfft3(given, workers=3), values)
    found = ippfft3(values, workers=1)
    assert error(found, volume.real) < 1e-13
    assert_array_equal(ippfft3(values, workers=3), found)


def test_the_work_is_done_inside_the_result(rng):
    volume = complex_noise(rng, 24, 24, 24)
    ppfft3(volume, workers=1)
    values, peak = with_peak_bytes(lambda: ppfft3(volume, workers=1))
    assert peak < 1.1 * values.nbytes


def test_a_size_that_memory_cannot_hold_is_refused_unread():
    n = 20_000
    with pytest.raises(MemoryError, match=r"^ppfft3 of .* needs about"):
        ppfft3(np.broadcast_to(1.0, (n, n, n)))
    with pytest.raises(MemoryError, match=r"^ippfft3 of .* needs about"):
        ippfft3(np.broadcast_to(1j, (3, 3 * n + 1, n + 1, n + 1)))


def test_an_empty_batch():
    assert ippfft3(ppfft3(np.ones((0, 3, 3, 3))), 3).shape == (0, 3, 3, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ppfft3(np.ones((3, 4, 4))), r"volume has shape \(3, 4, 4\), but must .*n, n, n"),
        (lambda: ppfft3(np.ones((4, 4))), r"volume has shape \(4, 4\)"),
        (lambda: ppfft3(np.ones((0, 0, 0))), r"volume has shape \(0, 0, 0\)"),
        (lambda: ppfft3(np.full((2, 2, 2), np.nan)), "^volume has 8 NaN"),
        (lambda: ppfft3(np.ma.masked_all((2, 2, 2))), "^volume has masked"),
        (lambda: ppfft3(np.ones((2, 2, 2)), workers=0), "^workers"),
        (lambda: ippfft3(np.ones((3, 7, 5, 5))), r"\(3, 7, 5, 5\), but must .*3, 3n \+ 1, n \+ 1"),
        (lambda: ippfft3(1.0), r"values has shape \(\)"),
        (lambda: ippfft3(np.full((3, 7, 3, 3), np.inf)), "^values has 189 NaN"),
        (lambda: ippfft3(np.ones((3, 13, 5, 5)), 5), "n is 5, but must be 3 or 4"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
