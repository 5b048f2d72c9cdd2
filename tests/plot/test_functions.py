"""Pictures of meshes and fitted functions."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy.spatial.distance import pdist

import htvopt as ho
from htvopt.plot.colours import BLUE, VERMILION, bivariate

PICTURES = {
    "mesh": lambda f, *args, **options: ho.plot.mesh(f.mesh, *args, **options),
    "fit": ho.plot.fit,
    "pieces": ho.plot.pieces,
    "creases": ho.plot.creases,
}


def on_grid(dim, formula=lambda X: np.abs(X - 0.5).sum(axis=1), side=5):
    mesh = ho.Mesh.regular([0] * dim, [1] * dim, [side] * dim)
    return ho.CPWL(mesh, formula(mesh.points))


def colour_at(ax, point):
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())
    column, row = ax.transData.transform(point).astype(int)
    return image[-1 - row, column, :3] / 255


def test_import_selects_no_backend():
    code = "import sys, htvopt.plot; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("name", PICTURES)
def test_draws_on_the_given_axes_with_plain_labels(name, dim):
    ax, labels = Figure().add_subplot(), [r"cost $\nonsense{$", "from $5 to $6"][:dim]
    assert PICTURES[name](on_grid(dim), ax, labels=labels) is ax
    ax.figure.draw_without_rendering()
    assert [ax.get_xlabel(), ax.get_ylabel()][:dim] == labels
    assert not any(t.get_parse_math() for t in ax.figure.findobj(Text) if "$" in t.get_text())
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("surface", [False, True])
def test_slice_titles_and_value_labels_are_plain(surface):
    bad = r"$\nonsense{$"
    ax = ho.plot.fit(on_grid(3), labels=[bad] * 3, value_label=bad, surface=surface)
    ax.figure.canvas.draw()
    assert ax.get_title() == f"at {bad} = 0.5"


@pytest.mark.parametrize("name", ["mesh", "pieces", "creases"])
def test_wrong_dimension_is_refused_before_a_figure_opens(name):
    with pytest.raises(ValueError, match=f"plot.{name} needs d = 1 or 2, but the mesh has d = 3"):
        PICTURES[name](on_grid(3))
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("dim", "options", "message"),
    [
        (1, {"surface": True}, "needs two axes"),
        (2, {"labels": ["one"]}, "each of the 2 axes"),
        (2, {"X": np.zeros((4, 3))}, r"X must have shape \(n, 2\)"),
        (2, {"y": [1.0]}, "without X"),
        (2, {"limits": (1, 0)}, "low below high"),
        (2, {"ax": [None]}, "one matplotlib Axes"),
        (2, {"ax": Figure().add_subplot(), "surface": True}, "projection='3d'"),
        (3, {"along": (0, 3)}, "from 0 to 2"),
        (3, {"along": (1, 1)}, "different axes"),
        (3, {"at": [0.5]}, "at must have 3 entries"),
        (3, {"at": [0, 0, 9]}, "misses the mesh"),
    ],
)
def test_fit_refuses_bad_options(dim, options, message):
    with pytest.raises(ValueError, match=message):
        ho.plot.fit(on_grid(dim), **options)


@pytest.mark.parametrize("name", ["fit", "pieces", "creases"])
def test_values_without_a_mesh_are_refused(name):
    with pytest.raises(ValueError, match="f must be a CPWL"):
        PICTURES[name](np.zeros(3))


def test_curve_joins_unsorted_vertices_in_order():
    ax = ho.plot.fit(ho.CPWL(ho.Mesh([2.0, 0.0, 1.0]), [5, 3, 4]), X=[0.5], y=[9])
    assert ax.lines[0].get_xydata().tolist() == [[0, 3], [1, 4], [2, 5]]
    assert ax.collections[0].get_offsets().tolist() == [[0.5, 9]]
    assert ax.get_ylim()[1] > 9


@pytest.mark.parametrize(
    ("dim", "options", "value"),
    [
        (2, {}, 0.2 + 2 * 0.7),
        (2, {"along": (1, 0)}, 0.7 + 2 * 0.2),
        (2, {"margin": 0.5}, 0.2 + 2 * 0.7),
        (3, {"along": (2, 0), "at": [0, 0.1, 0]}, 0.7 + 2 * 0.1 + 3 * 0.2),
    ],
)
def test_map_shows_the_value(dim, options, value):
    f = on_grid(dim, lambda X: X @ np.arange(1, dim + 1))
    ax = ho.plot.fit(f, limits=(0, 3), **options)
    expected = pyplot.get_cmap("viridis")(value / 3)[:3]
    np.testing.assert_allclose(colour_at(ax, (0.2, 0.7)), expected, atol=0.03)


def test_slice_along_one_axis_is_a_curve_with_the_nearest_points():
    f = on_grid(3, lambda X: X @ [1, 2, 3])
    X = np.linspace([0, 0.5, 0], [1, 0.5, 1], 20)
    ax = ho.plot.fit(f, along=1, at=[0, 0, 0], X=X, y=np.arange(20))
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, 2 * x, atol=1e-12)
    assert ax.collections[0].get_offsets()[:, 1].tolist() == [0, 1]


def test_each_piece_has_the_colour_that_the_key_gives_its_gradient():
    f = on_grid(2, lambda X: np.abs(X - 0.5) @ [1.0, 0.5])
    ax = ho.plot.pieces(f)
    key = ax.child_axes[0].images[0]
    reach = np.array(key.get_extent())[[1, 3]]
    for point in [(0.2, 0.3), (0.8, 0.3), (0.2, 0.7), (0.8, 0.7)]:
        column, row = np.round((f.gradient(point)[0] / reach + 1) * 32).astype(int)
        np.testing.assert_allclose(colour_at(ax, point), key.get_array()[row, column], atol=0.02)


def test_gradient_colours_stay_apart_without_red_green_vision():
    colours = bivariate(np.indices((3, 3)).reshape(2, -1).T - 1.0)
    merged = np.column_stack([colours[:, :2].mean(axis=1), colours[:, 2]])
    assert pdist(merged).min() > 0.15


@pytest.mark.parametrize(("dim", "count"), [(1, 1), (2, 4)])
def test_crease_width_is_by_share_and_colour_by_sign(dim, count):
    f = on_grid(dim, lambda X: 3 * np.abs(X[:, 0] - 0.25) - np.abs(X[:, 0] - 0.75))
    lines = ho.plot.creases(f).collections[0]
    x, widths = np.array(lines.get_segments())[:, 0, 0], np.array(lines.get_linewidths())
    assert sorted(x) == [0.25] * count + [0.75] * count
    np.testing.assert_allclose(widths[x == 0.25], 3 * widths[x == 0.75])
    expected = [to_rgba(BLUE if position == 0.25 else VERMILION) for position in x]
    np.testing.assert_allclose(lines.get_colors(), expected)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("slope", [0.0, 0.3])
def test_affine_function_has_one_piece_and_no_crease(dim, slope):
    f = on_grid(dim, lambda X: 7 + slope * X.sum(axis=1))
    drawn = [draw(f) for draw in (ho.plot.pieces, ho.plot.creases, ho.plot.fit)]
    for ax in drawn:
        ax.figure.canvas.draw()
    assert [ax.get_title() for ax in drawn] == ["1 affine piece", "0 creases, HTV = 0", ""]


@pytest.mark.parametrize("name", PICTURES)
def test_large_meshes_make_small_vector_files(name, tmp_path):
    f = on_grid(2, lambda X: np.sin(9 * X[:, 0] * X[:, 1]), side=150)
    PICTURES[name](f).figure.savefig(tmp_path / "large.svg")
    assert (tmp_path / "large.svg").stat().st_size < 1e6


@pytest.mark.parametrize("name", PICTURES)
def test_map_coordinates_are_written_in_full(name):
    mesh = ho.Mesh.regular([512_300, 5_123_400], [512_400, 5_123_500], 3)
    ax = PICTURES[name](ho.CPWL(mesh, np.arange(9.0)))
    ax.figure.draw_without_rendering()
    for axis, expected in ((ax.xaxis, "512350"), (ax.yaxis, "5123400")):
        assert expected in [label.get_text() for label in axis.get_ticklabels()]
        assert not axis.get_offset_text().get_text()


@pytest.mark.parametrize("draw", [ho.plot.fit, ho.plot.pieces, ho.plot.creases])
def test_a_model_is_drawn_with_its_names_its_dates_and_its_data(draw):
    table = np.zeros(5, dtype=[("constant", float), ("day", "datetime64[D]")])
    table["day"], y = np.datetime64("2024-01-01") + 100 * np.arange(5), [0, 1, 2, 1, 0]
    ax = draw(ho.HTVRegressor(lam=0).fit(table, y), X=table, y=y)
    ax.figure.draw_without_rendering()
    dots = next(each for each in ax.collections if isinstance(each, PathCollection))
    np.testing.assert_allclose(dots.get_offsets(), np.column_stack([date2num(table["day"]), y]))
    assert ax.get_xlabel() == "day"
    assert "2025" in [label.get_text() for label in ax.get_xticklabels()]


def test_a_model_with_a_link_is_drawn_as_it_predicts():
    X, y = np.arange(4.0)[:, None], [1, 5, 20, 9]
    model = ho.HTVRegressor(lam=0.01, loss="poisson").fit(X, y)
    x, heights = ho.plot.fit(model).lines[0].get_data()
    np.testing.assert_allclose(heights, model.predict(x[:, None]))
    assert ho.plot.pieces(model).get_ylabel() == "log(f)"
    with pytest.raises(ValueError, match="y cannot be drawn"):
        ho.plot.pieces(model, X=X, y=y)


def test_gaps_and_holes_stay_empty():
    parts = ho.CPWL(ho.Mesh([0, 1, 2, 3], [[0, 1], [2, 3]]), [0, 1, 1, 0])
    np.testing.assert_array_equal(ho.plot.fit(parts).lines[0].get_xdata(), [0, 1, np.nan, 2, 3])
    grid = ho.Mesh.regular([0, 0], [3, 3], 4)
    around = np.abs(grid.points[grid.simplices].mean(axis=1) - 1.5).max(axis=1) > 0.5
    ring = ho.CPWL(ho.Mesh(grid.points, grid.simplices[around]), grid.points[:, 0])
    for draw in (ho.plot.fit, ho.plot.pieces):
        ax = draw(ring)
        assert colour_at(ax, (1.5, 1.4)).min() == 1 > colour_at(ax, (2.5, 2.4)).min()


def test_few_pieces_carry_their_numbers():
    f = on_grid(2, lambda X: np.abs(X[:, 0] - 0.25))
    numbers = {text.get_text(): text.get_position()[0] for text in ho.plot.pieces(f).texts}
    assert numbers == {"0": 0.625, "1": 0.125}


@pytest.mark.parametrize("loss", ["squared", "poisson"])
def test_a_model_is_painted_only_where_its_data_are(loss):
    grid = ho.Mesh.regular([0, 0], [1, 1], 3)
    X = grid.points[grid.points.sum(axis=1) <= 1]
    y = np.exp(X.sum(axis=1)) if loss == "poisson" else X.sum(axis=1)
    ax = ho.plot.fit(ho.HTVRegressor(grid=grid, loss=loss).fit(X, y))
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    columns, rows = ax.transData.transform([[0.3, 0.3], [0.7, 0.7]]).astype(int).T
    assert (pixels[rows, columns] == 255).all(axis=1).tolist() == [False, True]
    assert ax.child_axes[0].get_ylim()[1] == pytest.approx(y.max(), rel=0.02)


def test_a_models_slice_goes_through_its_data_and_not_the_middle_of_its_box():
    X = np.random.default_rng(0).dirichlet([0.3] * 5, 200)[:, :4]
    model = ho.HTVRegressor(grid=16, metric=[2] * 4).fit(X, X[:, 0])
    assert not model.inside_hull([model.function_.mesh.points.mean(axis=0)])
    for data in (X, None):
        title = ho.plot.fit(model, X=data).get_title()
        through = [float(part.split()[-1]) for part in title.split(",")]
        assert through == pytest.approx(X.mean(axis=0)[2:], abs=0.1 if data is None else 1e-3)
