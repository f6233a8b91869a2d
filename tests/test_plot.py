import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import slantstack as ss
from slantstack.phantoms import Gaussian, GaussianBall, Phantom, Phantom3D
from slantstack.plot import sheets

X, Y, Z = 4.0, -2.0, 3.0
SPOT = Phantom([Gaussian(1, (X, Y), 1.0)])
EVEN = np.arange(90) * np.pi / 45
UNEVEN = np.random.default_rng(0).permutation(EVEN + 0.3 * np.sin(EVEN))
GEOMETRIES = {
    "linogram": ss.Linogram(40, pixel_size=0.5),
    "even": ss.ParallelBeam(40, EVEN, pixel_size=0.5, axis_offset=3),
    "uneven": ss.ParallelBeam(41, UNEVEN, pixel_size=0.5),
    "two turns": ss.ParallelBeam(40, np.r_[EVEN, EVEN + 2 * np.pi], pixel_size=0.5),
    "fan": ss.FanBeam(40, EVEN, focal_length=20, bins=50, spacing=0.02, pixel_size=0.5),
}
SMALL = ss.Linogram(4)
ORBIT = ss.TiltedOrbit(20, EVEN, elevation=0.5)


@pytest.fixture
def ax():
    return Figure(figsize=(8, 8)).add_subplot()


def rendered(ax):
    """The grey level on the screen, from 0 to 1, as a function of the axes' coordinates."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    screen = np.asarray(canvas.buffer_rgba())[::-1, :, 0] / 255

    def grey(x, y):
        points = np.column_stack(np.broadcast_arrays(x, y))
        column, row = ax.transData.transform(points).astype(int).T
        return screen[row, column]

    return grey


@pytest.mark.parametrize("name", ["linogram", "uneven"])
def test_image_puts_a_spot_at_its_coordinates(ax, name):
    geometry = GEOMETRIES[name]
    with mpl.rc_context({"image.origin": "lower"}):
        assert ss.plot.image(SPOT.image(geometry), geometry, ax=ax, unit="cm", label="Bq") is ax
    spot, *mirrored = rendered(ax)([X, -X, X], [Y, Y, -Y])
    assert max(mirrored) < 0.01 < 0.9 < spot
    assert ax.get_xlim() == ax.get_ylim() == (-geometry.n / 4, geometry.n / 4)
    assert (ax.get_ylabel(), ax.images[0].colorbar.ax.get_ylabel()) == ("y (cm)", "Bq")


@pytest.mark.parametrize("geometry", GEOMETRIES.values(), ids=GEOMETRIES)
def test_a_spot_traces_a_sinusoid(ax, geometry):
    assert ss.plot.sinogram(SPOT.project(geometry), geometry, ax=ax) is ax
    theta = np.radians(degrees := np.arange(35, 310, 7))
    s, grey = Y * np.cos(theta) - X * np.sin(theta), rendered(ax)
    assert grey(degrees, s).min() > 0.85
    assert grey(degrees, s - 2.5 * np.sign(s)).max() < 0.15


@pytest.mark.parametrize("geometry", GEOMETRIES.values(), ids=GEOMETRIES)
def test_a_spot_traces_a_line_in_each_cone(ax, geometry):
    assert ss.plot.linogram(SPOT.project(geometry), geometry, ax=ax) is ax
    grey, slopes = rendered(ax), np.linspace(-0.8, 0.8, 9)
    for cone in 1, 2, 3:
        turned = complex(X, Y) / 1j**cone
        t = turned.imag - slopes * turned.real
        assert grey(2 * cone + slopes, t).min() > 0.85
        assert grey(2 * cone + slopes, t - 3.5 * np.sign(t)).max() < 0.15


def test_an_arc_through_zero_is_one_piece_and_gaps_are_blank(ax):
    geometry = ss.ParallelBeam(4, np.radians(np.r_[300:360:2, 0:40:2, 80:120:2]))
    ss.plot.sinogram(np.zeros(geometry.data_shape), geometry, ax=ax)
    assert ax.get_xlim() == pytest.approx((-61, 119))
    assert list(rendered(ax)([-30, 38, 42, 78, 80], 0)) == [0, 0, 1, 1, 0]


@pytest.mark.parametrize("draw", [ss.plot.sinogram, ss.plot.linogram])
@pytest.mark.parametrize("angles", [[0.3], [0.3, 0.3], [0, 1]])
def test_the_smallest_scans_are_drawn(ax, draw, angles):
    draw(np.ones((len(angles), 1)), ss.ParallelBeam(1, angles), ax=ax)
    assert rendered(ax)(np.dot(ax.get_xlim(), [0.9, 0.1]), 0) == 0


@pytest.mark.parametrize(
    ("plane", "names", "place"),
    [({"z": Z}, "xy", (X, Y)), ({"y": Y}, "xz", (X, Z)), ({"x": X}, "yz", (Y, Z))],
)
def test_section_passes_through_a_ball(ax, plane, names, place):
    volume = Phantom3D([GaussianBall(1, (X, Y, Z), 1.5)]).image(ORBIT)
    ss.plot.section(volume, ORBIT, **plane, ax=ax, limits=(0, 1))
    assert rendered(ax)(*place) > 0.8
    assert (ax.get_xlabel(), ax.get_ylabel()) == tuple(f"{name} (pixels)" for name in names)


def test_the_data_of_an_orbit():
    data = Phantom3D([GaussianBall(1, (X, Y, Z), 1.5)]).project_exponential(ORBIT, 0.0)
    frame, row = Figure().subplots(1, 2)
    ss.plot.view(data[0], ORBIT, ax=frame)
    ss.plot.sinogram(data.sum(axis=1), ORBIT, ax=row)
    assert rendered(frame)(Y, Z - X * np.tan(0.5)) > 0.9
    assert rendered(row)([90, 180], [-X, -Y]).min() > 0.9


def test_profiles_interpolate_and_share_a_legend(ax):
    geometry = GEOMETRIES["even"]
    x, y = geometry.points()
    ss.plot.profile(x + 10 * y, geometry, y=1.1, ax=ax, label="row")
    ss.plot.profile(x + 10 * y, geometry, x=-2.0, ax=ax, label="column")
    row, column = (line.get_xydata().T for line in ax.lines)
    assert row == pytest.approx(np.array([x[0], x[0] + 11]))
    assert column == pytest.approx(np.array([x[0], 10 * x[0] - 2]))
    assert [text.get_text() for text in ax.get_legend().texts] == ["row", "column"]


@pytest.mark.parametrize("residuals", [[1, 0.1, 1e-3], [1, 0.0], [0.0]])
def test_convergence_draws_the_positive_residuals(ax, residuals):
    ss.plot.convergence(ss.Result(np.eye(2), True, 2, np.array(residuals)), ax=ax)
    rendered(ax)
    assert list(ax.lines[0].get_ydata()) == [value for value in residuals if value]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ss.plot.image(np.eye(5), SMALL), r"values has shape \(5, 5\).*\(4, 4\)$"),
        (lambda: ss.plot.image(np.ones((2, 4, 4)), SMALL), "one slice at a time"),
        (lambda: ss.plot.image(1j * np.eye(4), SMALL), "values is complex128, but must be real"),
        (lambda: ss.plot.image(np.eye(4), ss.Radon(SMALL)), "geometry is a Radon"),
        (lambda: ss.plot.image(np.eye(4), SMALL, limits=(1, 0)), r"limits is \(1, 0\)"),
        (lambda: ss.plot.image(np.eye(4), SMALL, ax=[]), "ax is a list"),
        (lambda: ss.plot.sinogram(np.ones((8, 16)), SMALL), r"data has shape .*\(16, 8\)"),
        (lambda: ss.plot.linogram(np.eye(4), ORBIT), "must be planar"),
        (lambda: ss.plot.view(np.eye(4), SMALL), "orbit is a Linogram"),
        (lambda: ss.plot.profile(np.eye(4), SMALL), "exactly one of x, y"),
        (lambda: ss.plot.profile(np.eye(4), SMALL, x=0, y=0), "x and y are given"),
        (lambda: ss.plot.profile(np.eye(4), SMALL, y=3), "y is 3, but .* within 2"),
        (lambda: ss.plot.convergence([1, 0.1]), "result is a list"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.slow
def test_loads_matplotlib_late_needs_no_display_and_changes_no_setting(monkeypatch, tmp_path):
    for name in "DISPLAY", "WAYLAND_DISPLAY", "MPLBACKEND":
        monkeypatch.delenv(name, raising=False)
    script = """if True:
        import sys, slantstack as ss
        draw = ss.plot.image
        assert "matplotlib" not in sys.modules
        from matplotlib import rcParams
        settings = lambda: {key: rcParams[key] for key in rcParams if "backend" not in key}
        before = settings()
        draw([[1]], ss.Linogram(1)).figure.savefig(sys.argv[1])
        assert settings() == before
    """
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.png"], check=True)


@pytest.mark.parametrize("call", [sheets.new_figure, lambda: ss.plot.image(np.eye(4), SMALL)])
def test_missing_matplotlib_names_the_extra(monkeypatch, call):
    for module in "matplotlib.figure", "matplotlib.colors":
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"slantstack\[plot\]"):
        call()


def test_a_rectangle_is_drawn_on_its_own_axes(ax):
    strip = ss.ParallelBeam((21, 40), EVEN, pixel_size=0.5)
    values = SPOT.image(strip)
    assert tuple(ss.plot.image(values, strip, ax=ax).images[0].get_extent()) == (
        -10,
        10,
        -5.25,
        5.25,
    )
    for cut, peak in ({"y": Y}, X), ({"x": X}, Y):
        places, heights = ss.plot.profile(values, strip, ax=ax, **cut).lines[-1].get_data()
        assert np.average(places, weights=heights) == pytest.approx(peak, abs=0.01)
    with pytest.raises(ValueError, match="y is 6, but must lie in the image"):
        ss.plot.profile(values, strip, y=6, ax=ax)
