"""Dates and times, against NumPy's reading of the same instants in ISO 8601."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from htvopt.io.tables import TableError


def column(*cells, name="when"):
    return f"{name};y\n" + "".join(f"{cell};1.5\n" for cell in cells)


def dates(table):
    return table.values([0], ["date"])[:, 0].astype("datetime64[us]")


@pytest.mark.parametrize(
    ("cell", "instant"),
    [
        ("2024-02-29", "2024-02-29"),
        ("1850/2/3", "1850-02-03"),
        ("2024-03", "2024-03-01"),
        ("03/2024", "2024-03-01"),
        ("Sept. 2024", "2024-09-01"),
        ("31.1.2024", "2024-01-31"),
        ("1/31/24 12:05 AM", "2024-01-31T00:05"),
        ("1/31/99 1:05:06\u202fp.m.", "1999-01-31T13:05:06"),
        ("05-Jan-24", "2024-01-05"),
        ("05JAN2024", "2024-01-05"),
        ("March 3rd, 2024", "2024-03-03"),
        ("Fri, 05 Jan 2024 10:00:00 GMT", "2024-01-05T10:00"),
        ("2024-01-05T10:00:00.123456Z", "2024-01-05T10:00:00.123456"),
        ("2024-01-05 00:10+05:30", "2024-01-04T18:40"),
        ("2024-01-05 10:00:00 -0800", "2024-01-05T18:00"),
        ("2024-01-05 10:00 UTC+10", "2024-01-05T00:00"),
        ("2024-01-05 24:00", "2024-01-06"),
        ("20240105T1030", "2024-01-05T10:30"),
    ],
)
def test_spellings(read, cell, instant):
    table = read(column(cell, "NA", cell))
    assert table.meaning(0) == "date"
    assert_array_equal(dates(table), np.array([instant, "NaT", instant], "datetime64[us]"))


def test_the_last_row_settles_the_order_of_the_first(read):
    assert dates(read(column("01/02/2024", "13/02/2024")))[0] == np.datetime64("2024-02-01")
    assert dates(read(column("01/02/2024", "02/13/2024")))[0] == np.datetime64("2024-01-02")


@pytest.mark.parametrize(
    ("cell", "order", "day"),
    [
        ("01/02/2024", "dmy", "2024-02-01"),
        ("01/02/2024", "mdy", "2024-01-02"),
        ("24-01-15", "ymd", "2024-01-15"),
    ],
)
def test_an_open_order_is_asked_for(read, cell, order, day):
    with pytest.raises(TableError, match=f"row 2, .* ambiguous.* --date-order {order}"):
        dates(read(column(cell)))
    assert dates(read(column(cell), date_order=order)) == np.datetime64(day)


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        ("30/02/2024", "no day"),
        ("01/14/2024", "another order"),
        ("13/01/2024 25:00", "not a date"),
        ("13/01/2024 10:00Z", "time zone"),
        ("13/01/2024 10:00 CET", "not a date"),
        ("soon", "not a date"),
    ],
)
def test_a_bad_date_is_reported_with_its_place(read, cell, reason):
    with pytest.raises(TableError, match=f"row 4, column 'when': .*{reason}"):
        dates(read(column("13/01/2024", "14/01/2024", cell)))


@pytest.mark.parametrize(
    ("name", "numbers", "last"),
    [
        ("DATE", [20231231, 20240101], "2024-01-01"),
        ("t", [*range(20231227, 20231232), 20240101], "2024-01-01"),
        ("t", [*range(202308, 202313), 202401], "2024-01-01"),
        ("time", [202312312359, 202401010001], "2024-01-01T00:01"),
        ("t", [20231231, 20240101], None),
        ("point", range(200001, 200013), None),
        ("date", range(20240125, 20240135), None),
    ],
)
def test_bare_digits_are_dates_only_on_evidence(read, name, numbers, last):
    content = column(*numbers, name=name)
    assert read(content, date_order="none").meaning(0) == "number"
    table = read(content)
    assert table.meaning(0) == ("date" if last else "number")
    if last:
        assert dates(table)[-1] == np.datetime64(last)


@pytest.mark.parametrize("header", ["", "date time level\n", "time level\n"])
def test_a_date_takes_its_time_from_the_next_column(read, header):
    table = read(header + "2024-01-01 23:30 1.5\n2024-01-02 00:30 2.5\n")
    assert np.diff(dates(table)) == np.timedelta64(1, "h")
    assert table.names[2] == ("level" if header else "column_3")


@pytest.mark.parametrize("header", ["", "date\n"])
def test_a_lone_column_of_dates_loses_no_row(read, header):
    table = read(header + "Jan 5, 2024 10:00\nJan 6, 2024 10:00\n")
    assert_array_equal(dates(table), np.array(["2024-01-05T10", "2024-01-06T10"], "M8[us]"))


def test_times_alone_are_durations(read):
    table = read(column("0:01", "36:00:00.5", "-1:00", "1:00 PM"))
    assert table.meaning(0) == "duration"
    assert_array_equal(table.values([0], ["duration"])[:, 0] / 1e6, [60, 129600.5, -3600, 46800])


@pytest.mark.parametrize("top", ["", "t,n\n", "Logger 7\ntime stamp,people in\n"])
@pytest.mark.parametrize("joint", " T")
def test_a_count_after_a_time_is_no_fraction_of_a_second(read, top, joint):
    table = read(top + "".join(f"2024-01-05{joint}10:00:0{k},{k + 8}\n" for k in range(4)))
    assert_array_equal(dates(table), np.datetime64("2024-01-05T10:00:00") + np.arange(4))
    assert table.values([1]).ravel().tolist() == [8, 9, 10, 11]


def test_a_lone_column_of_times_may_have_decimal_commas(read):
    table = read("when\n2024-01-05 10:00:00,25\n")
    assert_array_equal(dates(table), np.datetime64("2024-01-05T10:00:00.25"))
