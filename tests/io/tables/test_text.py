"""Text tables: each spelling gives the clean file's numbers, or a message with the remedy."""

import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from htvopt.io.tables import TableError, open_table

CLEAN = "x,y,z\n0.5,1200.25,3\n-1.25,1234567.5,4\n2.125,980,-5\n"
VALUES = [[0.5, 1200.25, 3], [-1.25, 1234567.5, 4], [2.125, 980, -5]]
BARE = CLEAN.removeprefix("x,y,z\n")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NAN = np.nan


def numbers(table):
    return table.values(table.numeric_columns)


def with_column(text, *cells):
    return "".join(f"{a}{b}\n" for a, b in zip(text.splitlines(), cells, strict=True))


SPELLINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank lines": CLEAN.replace("\n", "\n\n  \n"),
    "spaces": CLEAN.replace(",", " , "),
    "aligned": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "pipes": CLEAN.replace(",", "|"),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "decimal comma": GERMAN,
    "decimal comma, blanks": GERMAN.replace(";", " "),
    "decimal comma, quoted": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "thousands points": GERMAN.replace("1200", "1.200").replace("1234567", "1.234.567"),
    "thousands spaces": GERMAN.replace("1200", "1\u00a0200").replace("1234567", "1 234 567"),
    "thousands commas": CLEAN.replace("1234567.5", '"1,234,567.5"'),
    "apostrophes": CLEAN.replace("1200", "1'200"),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Survey of 2024, north side\n\n" + CLEAN,
    "padded preamble": "Survey,,\nRows,3,\n,,\n" + CLEAN,
    "comments": "# a, b, c\n" + CLEAN + "# end\n",
    "savetxt": "# made by hand\n# " + CLEAN.replace(",", " "),
    "group names": "place,,height\n" + CLEAN,
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in data": "x,y,z\n" + BARE.replace("\n", ",\n"),
    "text": with_column(CLEAN, ",note", ',"a,b;\n""c"""', ',"Big" house', ",7"),
    "text with numbers": with_column(CLEAN, ",site name", *[",Route 6666666666666666666"] * 3),
    "units": CLEAN.replace("z\n", "z\nm,deg C,mg/l\n"),
    "rule": CLEAN.replace("z\n", "z\n---,--,=====\n").replace(",", " "),
    "geosoft": "/ Made in 2024\n/ x y z\n/ == == ==\nLine 10\n" + BARE.replace(",", " "),
    "fortran": "! run 7\n" + CLEAN.replace("0.5,", "0.5D+00,").replace("1200.25", ".120025d+04"),
    "a title of json": '{"site": 7}\n' + CLEAN,
    "units in brackets": CLEAN.replace("z\n", "z\n[ell],[rod],\n"),
    "logger": '"TOA5","CR300"\n' + CLEAN.replace("z\n", 'z\n"mV","RN","kPa"\n"","Avg","Smp"\n'),
    "commented units": "#" + CLEAN.replace("z\n", "z\n#m,m,s\n").replace(",", " "),
    "geo-eas": "Boreholes, 1999\n3 1 1 3\nx\ny\nz\n" + BARE.replace(",", " "),
    "title as wide": "Harbour survey March\n" + CLEAN.replace(",", " "),
    "segments": CLEAN.replace(",", " ").replace("\n", "\n> line 7\n>\n"),
    "segments below a comment": "# " + CLEAN.replace(",", "\t").replace("\n", "\n> -Z5\n"),
    "survey lines": CLEAN.replace(",", " ").replace("4\n", "4\nLine 20\n"),
    "row commented out": CLEAN + "# 1,2,3\n",
    "footer": CLEAN + "Source: the harbour master\n\x1a",
    "two files joined": CLEAN.replace("4\n", "4\nx,y,z\n"),
    "a remark missing": with_column(CLEAN, ",note", ",a", "", ",b"),
    "all remarks missing": CLEAN.replace("z", "z,notes"),
    "a remark with a comma": with_column(CLEAN, ",note", ",a", ",tree, 2", ",b"),
    "a remark unannounced": with_column(CLEAN, "", "", ",big tree", ""),
    "row labels of R": '"x" "y" "z"\n'
    + "".join(f'"{i}" {r}\n' for i, r in enumerate(BARE.split(), 1)).replace(",", " "),
    "row index": ",x,y,z\n" + "".join(f"{i},{r}\n" for i, r in enumerate(BARE.split())),
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_numbers(read, content):
    table = read(content)
    assert [table.names[column] for column in table.numeric_columns] == ["x", "y", "z"]
    assert_array_equal(numbers(table), VALUES)


TITLES = ["", "Survey\n", "# exported in 2024 by us\n", "North side\n", "Survey of 12 May 2024\n"]


@pytest.mark.parametrize("title", [*TITLES, "# see https://example.org/a here\n", "> a b\n"])
@pytest.mark.parametrize("delimiter", [" ", " \t ", "\t", ",", ", "])
def test_no_header(read, title, delimiter):
    table = read(title + BARE.replace(",", delimiter))
    assert not table.has_header
    assert table.column("3") == table.column(3) == table.column("column_3") == 2
    assert_array_equal(numbers(table), VALUES)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x,y\n,NA\n1, ?\n,\nn/a,2\n", [[NAN, NAN], [1, NAN], [NAN, NAN], [NAN, 2]]),
        ("NA NA\n1 2\n", [[NAN, NAN], [1, 2]]),
        ("1 2\nNA NA\n", [[1, 2], [NAN, NAN]]),
        ('x value\n1.5\n""\n\n2\n', [[1.5], [NAN], [2]]),
        ("1.234 5.678\n2.345 6\n", [[1.234, 5.678], [2.345, 6]]),
        ("x;y\n0,125;1,234\n", [[0.125, 1.234]]),
        ("id,x\n#1,2\n#2,3\n", [[2], [3]]),
    ],
)
def test_small_tables(read, content, expected):
    assert_array_equal(numbers(read(content)), expected)


@pytest.mark.parametrize(
    ("content", "flag", "options", "expected"),
    [
        ("x;y\n1,234;5\n", "--decimal", {"decimal": ","}, [[1.234, 5]]),
        ("x;y\n1.234;5\n", "--decimal", {"thousands": "."}, [[1234, 5]]),
        ('x,y\n"1,234",5\n', "--decimal", {"decimal": "."}, [[1234, 5]]),
        ("x\ty\n1.234\t5\n980\t6\n", "--decimal", {"decimal": ","}, [[1234, 5], [980, 6]]),
        ("x\n1,5\n2,5\n", "--delimiter", {"delimiter": "semicolon"}, [[1.5], [2.5]]),
        ("x,y\nfoo,baz\n1,2\n", "--header-row", {"header_row": 1}, [[1, 2]]),
        ("x,2020\n1,2\n3,4\n", "--header-row", {"header_row": 1}, [[1, 2], [3, 4]]),
        ("0,1\n0.5,2.5\n", "--header-row", {"header_row": 1}, [[0.5, 2.5]]),
        ("x y\n1 2 3\n4 5 6\n", "--skip-rows", {"skip_rows": 1}, [[1, 2, 3], [4, 5, 6]]),
        ('"Open quote\nx,y\n1,2\n', "--skip-rows", {"skip_rows": 1}, [[1, 2]]),
        ("x,y\n1,-\n2,3\n4,5\n", "--missing", {"missing": ["-"]}, [[1, NAN], [2, 3], [4, 5]]),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, content, flag, options, expected):
    with pytest.raises(TableError, match=flag):
        numbers(read(content))
    assert_array_equal(numbers(read(content, **options)), expected)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("East (m) North (m) Depth [US ft]", ("East (m)", "North (m)", "Depth [US ft]")),
        ("East m North m Depth ft", ("East m", "North m", "Depth ft")),
        ("# Grid east  Grid north  Depth", ("Grid east", "Grid north", "Depth")),
        ("Wells\n3\nEasting m\nNorthing m\nLayer 2", ("Easting m", "Northing m", "Layer 2")),
    ],
)
def test_names_of_several_words_between_blanks(read, header, names):
    table = read(f"{header}\n{BARE.replace(',', ' ')}")
    assert table.names == names
    assert_array_equal(numbers(table), VALUES)


@pytest.mark.parametrize("title", ["Harbour survey March", "# from our survey"])
def test_a_title_that_could_be_names_gets_a_note(read, title):
    content = f"{title}\n{BARE.replace(',', ' ')}"
    assert "--skip-rows 1" in read(content).notes[0]
    assert not read(content, skip_rows=1).has_header


def test_given_names_replace_those_of_the_file(read):
    for content in (BARE, CLEAN):
        table = read(content, names=["a", "b", "c"])
        assert (table.names, table.has_names, table.notes) == (("a", "b", "c"), True, [])
        assert_array_equal(numbers(table), VALUES)


def test_a_row_that_lacks_a_number_spoils_only_the_columns_in_doubt(read):
    table = read(CLEAN + "1,2\n")
    assert_array_equal(table.values([0, 1])[-1], [1, 2])
    assert "row 5 has fewer cells" in table.notes[0]


def test_a_remark_is_kept_whole(read):
    table = read("1 2 3\n4 5 6 big oak 2\n7 8 9\n")
    assert next(table.chunks([0])).text[3] == ["", "big oak 2", ""]


def test_the_last_row_settles_the_first_chunk(read):
    table = read("x;y\n" + "1.234;1\n" * 40_000 + "0,5;2\n")
    chunks = list(table.chunks([0]))
    assert len(chunks) > 1
    assert (chunks[0].values[0, 0], chunks[-1].values[-1, 0]) == (1234, 0.5)
    assert (chunks[0].text[0][0], chunks[-1].rows[-1], table.n_rows) == ("1.234", 40_002, 40_001)


def test_one_column_does_not_vouch_for_another_in_a_file_with_both_marks(read):
    table = read("a;b;c\n1,5;1.5;1.234\n2,5;2;2.345\n")
    with pytest.raises(TableError, match=r"column 'c'.*--decimal"):
        table.values([2])


def test_floats_round_trip(read):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(500, 2)) * 10.0 ** rng.integers(-300, 300, (500, 2))
    text = "x;y\n" + "".join(f"{x!r};{y!r}\n" for x, y in values.tolist())
    assert_array_equal(numbers(read(text.replace(".", ","))), values)


@pytest.mark.parametrize("cell", ["abc", "inf", "1e999", "1_0", "#DIV/0!", "5%", "1 2", "-", "1,5"])
def test_a_bad_cell_is_reported_with_its_place(read, cell):
    table = read(f'Title\n\nx;y;note\n1.5;2;"a\nb"\n\n{cell};3;c\n2.5;4;d\n')
    assert table.numeric_columns == (0, 1)
    assert_array_equal(table.values([1]), [[2], [3], [4]])
    with pytest.raises(TableError, match=f"row 7, column 'x': '{cell}' is"):
        numbers(table)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows of data"),
        (bytes(range(256)), "binary"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged"),
        (CLEAN + "1,2\n", "row 5: expected 3 cells, found 2"),
        (CLEAN.replace(",", " ") + "1 2\n", "row 5: expected 3 cells, found 2"),
        ("x,y,z,code\n1,2,3,a\n1,3,b\n1,2,3,c\n", "row 3: expected 4 cells, found 3"),
        ("x,y,code\n1,2,a\n1,5,2,b\n1,2,c\n", "row 3: expected 3 cells, found 4"),
        ("id x y\na 1 2\nb 7 1 2\nc 1 2\n", "row 3: expected 3 cells, found 4"),
        ("id,x,y,z\n" + BARE, "names in row 1 do not fit"),
        (CLEAN + ">100,2,3\n", "row 5, column 'x': '>100'"),
        (CLEAN + "####,2,3\n", "row 5, column 'x': '####'"),
        (CLEAN + "1,5,2,\n", "row 5: expected 3 cells, found 4"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "row 2: expected 2 cells, found 4"),
        ('x,note\n1,"open\n2,b\n3,c\n', "row 2: a quote is never closed"),
        ("1,abc,3\n4,5,6\n7,8,9\n", "row 1: .* --header-row"),
        ("x,id\nNA,a\nabc,b\n1,c\n2,d\n", "row 1: .* --header-row"),
        ("x,é\n1,é\n2,".encode() + b"\xe9\n", "row 3: .* --encoding"),
        (CLEAN.encode("utf-16")[:-1], "--encoding"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(TableError, match=message):
        numbers(read(content))


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(TableError, match="is a folder"):
        open_table(tmp_path)
    with pytest.raises(TableError, match=r"Cannot read .*absent\.csv"):
        open_table(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    "options",
    [
        {"sheet": "1"},
        {"encoding": "hex"},
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"thousands": "x"},
        {"decimal": ",", "thousands": ","},
        {"header_row": -1},
        {"header_row": 9},
        {"skip_rows": 2, "header_row": 1},
        {"names": ["a", "b"]},
        {"names": ["a", "b", "a"]},
        {"names": list("abcde")},
        {"date_order": "dym"},
    ],
)
def test_a_bad_option_names_its_flag(read, options):
    with pytest.raises(TableError, match="--" + next(iter(options)).replace("_", "-")):
        read(CLEAN, **options)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Höhe °C", "cp1252"), ("Высота над уровнем моря", "cp1251")]
)
def test_code_pages(read, name, encoding):
    content = CLEAN.replace("z", name).encode(encoding)
    guessed, stated = read(content), read(content, encoding=encoding)
    assert guessed.names[2] == stated.names[2] == name
    assert "--encoding" in guessed.notes[0]
    assert stated.notes == []


def test_column_lookup(read):
    table = read(f" {unicodedata.normalize('NFD', 'Höhe')}  m ,Ab,aB,1\n1,2,3,4\n")
    assert [table.column(name) for name in ("HÖHE M", "Ab", "aB ", "1", 1, "2")] == [
        0,
        1,
        2,
        3,
        0,
        1,
    ]
    with pytest.raises(TableError, match=r"2 columns called 'ab'.*2 'Ab', 3 'aB'"):
        table.column("ab")
    for unknown in ("depth", "0", 5):
        with pytest.raises(TableError, match=r"no column .* 2 'Ab', 3 'aB', 4 '1'"):
            table.column(unknown)


def test_short_names_in_capitals_need_no_note(read):
    assert read("AT,IN,BY\n1,2,3\n4,5,6\n").notes == []


@pytest.mark.parametrize("mark", ["", "#", "# "])
def test_a_header_that_returns_in_another_order_is_refused(read, mark):
    with pytest.raises(TableError, match="row 3 repeats the header in another order"):
        read(f"{mark}lon lat z\n1.5 2 3\n{mark}lat lon z\n2 1.5 3\n2.5 1 4\n")


@pytest.mark.parametrize("angle", ["114:59:28W", "-114:59:28", "114°59'28\"W", "12.5N"])
def test_an_angle_is_refused_with_the_remedy(read, angle):
    with pytest.raises(TableError, match="decimal degrees"):
        read(f"lon\tz\n{angle}\t1\n{angle}\t2\n").values([0])


def test_an_unknown_marker_in_the_first_row_is_named(read):
    text = "1947 1 ---\n1947 2 5.5\n1947 3 6.5\n"
    with pytest.raises(TableError, match="If '---' marks a missing value, pass it to --missing"):
        read(text)
    assert read(text, missing=["---"]).n_rows == 3
