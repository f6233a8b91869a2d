import h5py
import numpy as np
import pytest

import slantstack as ss
from slantstack.errors import AccuracyWarning
from tests.io.writers import write_exchange

INTEGRALS = np.linspace(0, 2, 6 * 2 * 5).reshape(6, 2, 5)
THETA = 30.0 * np.arange(6)


def edited(folder, changes=(), **attributes):
    path = write_exchange(folder, INTEGRALS, THETA)
    with h5py.File(path, "r+") as file:
        for name, values in dict(changes).items():
            file.pop(name, None)
            if values is not None:
                file[name] = values
                if attributes:
                    file[name].attrs.update(attributes)
    return path


def assert_clean(study):
    np.testing.assert_allclose(study.data, INTEGRALS.transpose(1, 0, 2), atol=1e-12)
    np.testing.assert_allclose(
        np.exp(1j * study.geometry.angles), -1j * np.exp(1j * np.radians(THETA))
    )
    assert study.kind == "transmission"


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1)])
def test_axes_in_any_order(tmp_path, order):
    assert_clean(ss.read(write_exchange(tmp_path, INTEGRALS, THETA, order=order, compression=1)))


def test_angles(tmp_path):
    assert_clean(ss.read(edited(tmp_path, {"exchange/theta": np.radians(THETA)}, units="rad")))
    assert_clean(ss.read(edited(tmp_path, {"exchange/theta": -THETA}), direction="cw"))
    assert_clean(ss.read(edited(tmp_path, {"exchange/theta": np.zeros(6)}), extent=180))
    assert_clean(study := ss.read(edited(tmp_path, {"exchange/theta": None})))
    assert "there is no theta" in study.assumptions[0]


@pytest.mark.parametrize(("units", "cm"), [("microns", 2e-4), ("\N{MICRO SIGN}m", 2e-4), ("", 1)])
def test_pixel_size(tmp_path, units, cm):
    path = edited(tmp_path, {"measurement/instrument/detector/actual_pixel_size_x": 2}, units=units)
    assert ss.read(path).geometry.bin_size == pytest.approx(cm)


def test_data_without_flat_fields(tmp_path):
    path = edited(tmp_path, {"exchange/data": INTEGRALS, "exchange/data_white": None})
    with pytest.raises(ValueError, match="--kind"):
        ss.read(path)
    assert_clean(ss.read(path, kind="transmission"))


def test_dead_pixels_are_filled_in(tmp_path):
    with h5py.File(path := edited(tmp_path), "r+") as file:
        file["exchange/data_white"][:, 0, 2] = 0
        file["exchange/data"][3, 1, 1] = 0
    with pytest.warns(AccuracyWarning, match="7 of 60 values"):
        data = ss.read(path).data
    np.testing.assert_allclose(data, INTEGRALS.transpose(1, 0, 2), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("data", None, "must be Data Exchange"),
        ("data", np.ones((6, 5)), "three axes"),
        ("data", np.full((6, 2, 5), np.nan), "must be finite"),
        ("data", "text", "must hold real numbers"),
        ("data", h5py.ExternalLink("other.h5", "data"), "'other.h5', which is missing"),
        ("data_white", np.ones((2, 2, 4)), "must match the data's"),
        ("data_white", np.zeros((2, 2, 5)), "no brighter"),
        ("theta", THETA[:5], "there are 6 views"),
        ("theta", np.radians(THETA), "looks like radians"),
    ],
)
def test_refusals(tmp_path, name, values, message):
    with pytest.raises(ValueError, match=message):
        ss.read(edited(tmp_path, {f"exchange/{name}": values}))


@pytest.mark.parametrize("chunks", [None, True])
def test_data_that_were_never_written(tmp_path, chunks):
    with h5py.File(tmp_path / "scan", "w") as file:
        file.create_dataset("exchange/data", (10**4,) * 3, "f4", chunks=chunks)
    with pytest.raises(ValueError, match=r"has 0 \w+, but its shape"):
        ss.read(tmp_path / "scan")


def test_a_damaged_heap_does_not_hang(tmp_path):
    raw = bytearray((path := edited(tmp_path)).read_bytes())
    first = raw.index(b"GCOL") + 16
    raw[first : first + 16] = bytes(16)
    path.write_bytes(raw)
    with pytest.raises(ValueError, match="the heap at byte"):
        ss.read(path)


@pytest.mark.slow
def test_the_tooth_is_sharpest_at_its_axis(public_data):
    def overshoot(offset):
        """A wrong axis smears each edge into an arc, of which one side is negative."""
        study = ss.read(public_data / "tomopy_tooth" / "tooth.h5", axis_offset=offset)
        image = ss.fbp(ss.Radon(study.geometry), study.data[0], window="hann", cutoff=0.19)
        return -np.minimum(image[120:520, 120:520], 0).sum()

    assert overshoot(-24) < min(overshoot(-28), overshoot(-20))
