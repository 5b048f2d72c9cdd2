import numpy as np
import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from htvopt.io.tables import TableError, TableOptions, open_table


@pytest.fixture
def save(tmp_path):
    def save(**sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return save


def test_choice_of_sheet(save):
    path = save(Cover=[["Read me"]], North=[["x"], [1.5]], South=[["x"], [2.5]])
    table = open_table(path)
    assert table.values([0]).item() == 1.5
    assert "read 'North'. Choose another with --sheet" in table.notes[0]
    for sheet in ("south", "3"):
        assert open_table(path, TableOptions(sheet=sheet)).values([0]).item() == 2.5
    with pytest.raises(TableError, match=r"no sheet 'East'.*2 'North', 3 'South'"):
        open_table(path, TableOptions(sheet="East"))


def test_titles_margins_and_gaps(save):
    rows = [["Survey"], [], [None, "x", "y"], [None, 1.234, 2], [], [None, 3]]
    table = open_table(save(Data=rows))
    assert table.numeric_columns == (table.column("x"), table.column("y"))
    assert_array_equal(table.values(table.numeric_columns), [[1.234, 2], [3, np.nan]])


def test_stored_numbers_do_not_depend_on_how_text_cells_spell_theirs(save):
    table = open_table(save(Data=[["x"], [1.234], ["2,5"], ["1.234"]]))
    assert_array_equal(table.values([0]), [[1.234], [2.5], [1234]])


def test_a_stray_cell_does_not_fill_the_memory(tmp_path):
    book = Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(TableError, match="stray cells"):
        open_table(tmp_path / "data.xlsx")


@pytest.mark.parametrize(
    ("cell", "message"),
    [("=A2*2", "a formula"), (True, "not a number"), ("#DIV/0!", "not a number")],
)
def test_cells_that_are_no_numbers(save, cell, message):
    table = open_table(save(Data=[["x", "y"], [1, 2], [3, cell], [5, 6]]))
    with pytest.raises(TableError, match=f"sheet 'Data', row 3, column 'y': .* is {message}"):
        table.values(table.numeric_columns)


def test_power_plant_workbook_equals_its_csv(shared_data):
    table = open_table(shared_data("power_plant.xlsx"))
    assert table.names == ("AT", "V", "AP", "RH", "PE")
    assert "5 sheets" in table.notes[0]
    expected = np.loadtxt(shared_data("power_plant.csv"), delimiter=",", skiprows=1)
    assert_array_equal(table.values(table.numeric_columns), expected)
