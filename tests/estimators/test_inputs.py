"""Estimators understand their input, or name the row and column that they cannot take."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import htvopt as ho
from htvopt.prediction.columns import Columns
from htvopt.prediction.fill_values import FillValueWarning

DAYS = np.arange("2021-03-01", "2021-04-30", dtype="datetime64[D]")
NOON = np.datetime64("2021-03-31T12:00:00")  # day 30.5


@pytest.fixture
def plane():
    X = np.random.default_rng(0).random((60, 2))
    return X, X.sum(axis=1)


def masked(values, index):
    values = np.ma.array(values, copy=True)
    values[index] = -9999
    values[index] = np.ma.masked
    return values


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X, masked(y, 7)), "y contains NaN.* row 7"),
        (lambda X, y: (X, masked(y, 7).astype(int)), "y contains NaN.* row 7"),
        (lambda X, y: (X, list(masked(y, 7))), "y contains NaN.* row 7"),
        (lambda X, y: (masked(X, (7, 1)), y), "X contains NaN.* row 7, column 1"),
        (lambda X, y: (list(masked(X, (7, 1))), y), "row 7, column 1"),
        (lambda X, y: (masked((9 * X).astype(int), (7, 1)), y), "row 7, column 1"),
        (lambda X, y: (masked(X, (7, 1)).view([("a", float), ("b", float)])[:, 0], y), "7.*'b'"),
        (lambda X, y: (X, y, masked(y, 7)), "sample_weight has masked"),
        (lambda X, y: (pd.DataFrame({"a": pd.array([1, None] * 30)}), y), "row 1, column 'a'"),
        (lambda X, y: (pd.DataFrame({"a": pd.array([True, None] * 30)}), y), "row 1, column 'a'"),
        (lambda X, y: (pl.DataFrame({"a": [1, 2, None] * 20}), y), "row 2, column 'a'"),
        (lambda X, y: (np.append(DAYS[1:], np.datetime64("NaT"))[:, None], y), "row 59, column 0"),
        (lambda X, y: (pd.DataFrame({"a": ["1", "two"] * 30}), y), "Row 1 of column 'a'"),
        (lambda X, y: (X, DAYS - DAYS[0]), "y holds durations"),
        (lambda X, y: ([[NOON], [2.0]], [1, 2]), "column 0 has a date in row 0, but 2.0 in row 1"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*converting a masked element")
def test_what_is_not_a_number_is_named(plane, spoil, message):
    with pytest.raises(ValueError, match=message):
        ho.HTVRegressor().fit(*spoil(*plane))


def test_a_mask_counts_only_where_it_hides_something(plane):
    X, y = plane
    model = ho.HTVRegressor().fit(np.ma.array(X, mask=False), np.ma.array(y, mask=False))
    assert_allclose(model.predict([[0.5, 0.5]]), 1.0, atol=1e-6)
    for method in (model.predict, model.inside_hull):
        with pytest.raises(ValueError, match="row 3, column 0"):
            method(masked(X, (3, 0)))


def forms_of(times, other):
    """One column of dates or durations beside one of numbers, in every container."""
    for unit in ("s", "ms", "us", "ns"):
        stamps = times.astype(f"{times.dtype.kind}8[{unit}]")
        yield pd.DataFrame({"t": stamps, "x": other})
        yield np.rec.fromarrays([stamps, other], names=["t", "x"])
        yield [list(row) for row in zip(stamps, other, strict=True)]
        if unit != "s":
            yield pl.DataFrame({"t": stamps, "x": other})
    objects = times.astype(f"{times.dtype.kind}8[us]").tolist()
    yield pd.DataFrame({"t": pd.Series(objects, dtype=object), "x": other})


@pytest.mark.parametrize("origin", [0, DAYS[0]], ids=["dates", "durations"])
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
def test_times_mean_the_same_at_every_resolution_and_in_every_library(origin):
    other = np.random.default_rng(0).random(len(DAYS))
    y = np.abs(np.arange(len(DAYS)) - 10.0) + other
    forms = list(forms_of(DAYS - origin, other))
    first = Columns.of(forms[0]).read(forms[0])
    assert_array_equal(np.diff(first[:, 0]), 86_400)
    for form in forms:
        assert_array_equal(Columns.of(form).read(form), first)
    model = ho.HTVRegressor(0).fit(forms[0], y)
    for query in forms_of(np.array([NOON - origin]), [0.5]):
        assert_allclose(model.predict(query), 21.0)
        assert model.inside_hull(query).all()


def test_days_months_and_periods_are_dates():
    model = ho.HTVRegressor(0).fit(pd.DataFrame({"t": DAYS}), np.arange(60.0))
    for query in (
        pd.DataFrame({"t": [date(2021, 4, 1)]}),
        pd.DataFrame({"t": pd.PeriodIndex(["2021-04"], freq="M")}),
        pd.DataFrame({"t": pd.Categorical(pd.to_datetime(["2021-04-01"]))}),
        pl.DataFrame({"t": [date(2021, 4, 1)]}),
        np.array([("2021-04",)], dtype=[("t", "datetime64[M]")]),
    ):
        assert_allclose(model.predict(query), 31.0)


def test_an_instant_is_the_same_in_every_zone_also_when_the_clocks_change(tmp_path):
    hours = pd.date_range("2021-03-27", periods=60, freq="h", tz="Europe/Zurich")
    ho.HTVRegressor(0).fit(pd.DataFrame({"t": hours}), np.arange(60.0)).save(tmp_path / "m.npz")
    model = ho.load(tmp_path / "m.npz")
    instant = datetime(2021, 3, 28, 15, 30, tzinfo=UTC)
    tokyo = pl.DataFrame({"t": [instant]}).with_columns(pl.col("t").dt.convert_time_zone("Japan"))
    mixed = [instant.astimezone(timezone(timedelta(hours=-7))), hours[40] + timedelta(minutes=30)]
    for query in (
        pd.DataFrame({"t": [instant]}),
        pd.DataFrame({"t": pd.Series(mixed, dtype=object)}),
        tokyo,
    ):
        assert_allclose(model.predict(query), 40.5)
    with pytest.raises(ValueError, match="with a time zone in column 't', but is given dates with"):
        model.predict(pd.DataFrame({"t": [instant.replace(tzinfo=None)]}))


def test_nanoseconds_are_kept_apart():
    ticks = NOON.astype("datetime64[ns]") + 123_456_789 + 10 * np.arange(50)
    model = ho.HTVRegressor(0).fit(ticks[:, None], np.arange(50.0) % 7)
    assert_allclose(model.predict(ticks[:2, None] + 5), [0.5, 1.5], atol=1e-6)


def test_a_number_is_not_taken_for_a_date_nor_a_date_for_a_number():
    numbers = np.arange(60.0)
    for fitted, asked in [(DAYS, numbers), (numbers, DAYS), (DAYS, DAYS - DAYS[0])]:
        with pytest.raises(ValueError, match=r"fitted with .* in column 0, but is given"):
            ho.HTVRegressor(0).fit(fitted[:, None], numbers).predict(asked[:, None])


def test_categories_become_codes_in_their_own_order():
    sizes = pd.Categorical(["small", "large", None], ["small", "medium", "large"], ordered=True)
    frame = pd.DataFrame({"size": sizes, "town": ["b", "a", "b"]})
    columns = Columns.of(frame, categories=True, missing=True)
    assert columns.categories == {0: ("small", "large"), 1: ("a", "b")}
    assert_array_equal(columns.read(frame), [[0, 1], [1, 0], [np.nan, 1]])
    with pytest.warns(UserWarning, match="Row 0 of column 'town' is 'c'"):
        codes = columns.read(pl.DataFrame({"size": ["large"], "town": ["c"]}))
    assert_array_equal(codes, [[1, np.nan]])


@pytest.mark.parametrize("fill", [9.97e36, -3.4e38, 1e20, -2147483648, 1.7e308])
@pytest.mark.parametrize("rows", [[17], slice(17, None)], ids=["one", "most"])
def test_a_fill_value_that_drowns_its_column_is_refused(plane, fill, rows):
    X, y = plane
    spoiled = np.column_stack([X, y])
    spoiled[rows, 1:] = fill
    with pytest.raises(ValueError, match=r"X has .* row 17, column 'b'.* fill value"):
        ho.HTVRegressor().fit(pd.DataFrame(spoiled[:, :2], columns=["a", "b"]), y)
    with pytest.raises(ValueError, match=r"y has .* row 17.* fill value"):
        ho.HTVRegressor().fit(X, spoiled[:, 2])
    weights = spoiled[:, 1] != fill
    model = ho.HTVRegressor().fit(spoiled[:, :2], spoiled[:, 2], weights)
    assert_allclose(model.predict([[0.5, 0.5]]), 1.0, atol=1e-6)


def test_fill_values_of_two_kinds(plane):
    X, y = plane
    y[[3, 4]] = 1e30, -1e30
    with pytest.raises(ValueError, match="fill value"):
        ho.HTVRegressor().fit(X, y)


@pytest.mark.parametrize("markers", [(-9999, 9999), (-9999, -999)])
def test_every_marker_is_named_and_the_rest_described_truly(markers):
    X, y = np.arange(30.0)[:, None], np.linspace(20, 23, 30)
    y[[10, 11]] = markers
    with pytest.warns(FillValueWarning, match="rest lie between 20 and 23") as caught:
        ho.HTVRegressor().fit(X, y)
    assert all(f"{y[row]:g} in row {row}" in str(caught[0].message) for row in (10, 11))


def test_a_fill_value_that_resampling_has_smeared_is_refused(plane):
    X, y = plane
    X[:8, 1] = 9.97e36 * np.linspace(1, 0.1, 8)
    with pytest.raises(ValueError, match=r"in row 0, column 1.* 5 more of the kind"):
        ho.HTVRegressor().fit(X, y)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_far_value_that_squeezes_its_feature_is_named(plane, unit):
    X, y = plane
    X[7, 1] = 5e4
    with pytest.warns(FillValueWarning, match="row 7, column 1"):
        ho.HTVRegressor().fit(unit * X, y)


def test_a_fill_value_among_the_weights_is_named(plane):
    with pytest.warns(FillValueWarning, match=r"sample_weight has .* row 59"):
        ho.HTVRegressor().make_problem(*plane, np.append(np.ones(59), 9.97e36))


def test_integers_that_double_precision_blurs_are_pointed_out():
    nanoseconds = 1_700_000_000_000_000_000 + 10 * np.arange(80)[:, None]
    with pytest.warns(UserWarning, match="column 0, which double precision"):
        ho.HTVRegressor().fit(nanoseconds, np.arange(80.0))


def test_times_in_python_objects_keep_their_meaning():
    def read(rows):
        return Columns.of(rows).read(rows).tolist()

    assert read([[np.datetime64("1970-01-02"), np.timedelta64(1, "h")]] * 2)[0][1] == 3600
    assert read([[time(1, 30)]]) == [[5400]]
    mixed = [[np.datetime64("1970-01-01", "ns")], [np.datetime64("2500-01-01")]]
    assert read(mixed)[1] == [datetime(2500, 1, 1, tzinfo=UTC).timestamp()]


def test_a_marker_is_seen_beside_heights_of_its_own_size():
    heights = np.append(np.linspace(0, 8848, 29), -9999)
    with pytest.warns(FillValueWarning, match="-9999 in row 29"):
        ho.HTVRegressor().fit(np.arange(30.0)[:, None], heights)


@pytest.mark.parametrize("day", ["9999-12-31", "1970-01-01", "1900-01-01"])
def test_a_date_that_marks_no_date_is_shown_as_a_date(day):
    days = DAYS.copy()[:, None]
    days[5] = day
    with pytest.warns(FillValueWarning, match=f"{day} in row 5.*2021-03-01 and 2021-04-29"):
        ho.HTVRegressor().fit(days, np.arange(60.0))


def test_masks_are_seen_by_score_and_in_a_list_of_rows(plane):
    X, y = plane
    model = ho.HTVRegressor().fit(X, y)
    with pytest.raises(ValueError, match="y has masked"):
        model.score(X, masked(y, 3))
    with pytest.raises(ValueError, match="X has masked"):
        model.function_(list(masked(X, (3, 1))))


def test_a_function_does_not_take_dates_for_numbers_in_silence():
    model = ho.HTVRegressor().fit(DAYS[:, None], np.arange(60.0))
    with pytest.warns(UserWarning, match="count of its ticks.*count seconds"):
        model.function_.gradient(DAYS[:, None])
    with pytest.raises(ValueError, match="NaN"), pytest.warns(UserWarning, match="ticks"):
        ho.Mesh(np.append(DAYS, np.datetime64("NaT", "D")))


def test_what_is_not_yet_a_table_says_how_to_become_one():
    with pytest.raises(TypeError, match=r"collect\(\)"):
        ho.HTVRegressor().fit(pl.LazyFrame({"a": [1, 2]}), [1, 2])
    with pytest.raises(ValueError, match=r"of 60 values.*to_frame"):
        ho.HTVRegressor().fit(pd.Series(DAYS), np.arange(60.0))


@pytest.mark.parametrize("marker", [-9999, -99.99, 32767, np.float32(-999.9)])
@pytest.mark.parametrize("level", [0, 101_325])
def test_a_usual_marker_is_fitted_with_a_warning(plane, marker, level):
    X, y = plane[0], level + plane[1]
    y[5] = marker
    with pytest.warns(FillValueWarning, match="y has .* row 5") as caught:
        ho.HTVRegressor().fit(X, y)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("fill", [9.97e36, -9999])
@pytest.mark.filterwarnings("error")
def test_a_fill_value_among_new_rows_is_pointed_out(plane, fill):
    with pytest.warns(FillValueWarning, match=re.escape(f"{fill:g} in row 1, column 0")):
        ho.HTVRegressor().fit(*plane).predict([[1e6, 0], [fill, 0.5]])


@pytest.mark.parametrize(
    "y",
    [
        np.geomspace(1e-9, 1e30, 60),
        np.linspace(-9999, 0, 60),
        np.append(np.zeros(59), 1e9),
        np.append(np.linspace(0, 1e-17, 59), 1.0),
        np.append(np.linspace(0, 1, 30), np.linspace(1e9, 1e9 + 1, 30)),
    ],
    ids=["skewed", "reaching a marker", "one event", "spike on rounding", "two clusters"],
)
@pytest.mark.filterwarnings("error")
def test_wide_ranges_are_not_fill_values(plane, y):
    assert_allclose(ho.HTVRegressor(0).fit(plane[0], y).predict(plane[0]), y, atol=1e-12 * y.std())
