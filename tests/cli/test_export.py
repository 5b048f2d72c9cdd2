from pathlib import Path

import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import htvopt as ho


def save_model(dim, **parameters):
    X = np.random.default_rng(0).random((20, dim))
    model = ho.HTVRegressor(**parameters).fit(X, 1 + X.max(axis=1))
    model.save("m")
    return model


def signed_volumes(points, cells):
    return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])


@pytest.mark.parametrize("name", ["s.vtu", "s.ply", "s.OBJ"])
def test_a_surface_has_its_values_as_heights_and_faces_up(name, htvopt, model):
    assert htvopt(f"export model.npz -o {name}").err == ""
    written, f = meshio.read(name), model.function_
    faces = written.cells_dict["triangle"]
    assert_array_equal(written.points, np.column_stack([f.mesh.points, f.values]))
    assert_array_equal(np.sort(faces), np.sort(f.mesh.simplices))
    assert (signed_volumes(f.mesh.points, faces) > 0).all()


@pytest.mark.parametrize(("dim", "cell"), [(1, "line"), (3, "tetra")])
def test_vtu_holds_curves_and_solids_with_their_predictions(dim, cell, htvopt):
    model = save_model(dim, loss="poisson")
    htvopt("export m -o m.vtu")
    written = meshio.read("m.vtu")
    assert_allclose(written.point_data["value"], model.predict(written.points[:, :dim]))
    assert (signed_volumes(written.points[:, :dim], written.cells_dict[cell]) > 0).all()


@pytest.mark.parametrize(
    ("dim", "name", "cause"),
    [
        (1, "m.obj", "Write a .vtu"),
        (3, "m.ply", "Write a .vtu"),
        (4, "m.vtu", "at most three"),
        (2, "m.stl", ".vtu, .ply, .obj"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(dim, name, cause, refused):
    save_model(dim)
    assert cause in refused(f"export m -o {name}")


def test_a_binomial_model_is_exported_as_its_shares(htvopt):
    rows = [f"{x},{share},{20 + x}" for x, share in enumerate([0, 0.2, 0.1, 0.6, 0.9, 0.5, 1])]
    Path("t.csv").write_text("\n".join(["x,share,trials", *rows]))
    htvopt("fit t.csv --target share --weights trials --loss binomial --lam 1 -o m")
    htvopt("export m -o m.vtu")
    written = meshio.read("m.vtu")
    assert_allclose(written.point_data["value"], ho.load("m").predict(written.points[:, :1]))
