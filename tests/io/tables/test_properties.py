"""Any table, in any form, reads back the same or is refused with its cause.

Set HTVOPT_TABLES to try more than the usual number of tables.
"""

import bz2
import gzip
import io
import lzma
import os
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from htvopt.io.tables import TableError

TABLES = int(os.environ.get("HTVOPT_TABLES", 300))
NAMES = ["east", "north", "depth", "x", "y", "Grade", "porosity", "k_1", "Höhe"]
WORDS = ["Harbour", "survey", "of", "March", "2024", "by", "boat", "north", "side,", "v2.1"]
DATE_FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y", "%Y/%m/%d"]


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table", content)
    return buffer.getvalue()


PACKERS = [bytes] * 6 + [gzip.compress, bz2.compress, zipped, lambda b: lzma.compress(b, preset=0)]


class Drawn:
    """A random table: numbers of several sizes with gaps, after a column of dates or not."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        rows, width = rng.integers(8, 40), rng.integers(1, 6)
        scales, digits = 10.0 ** rng.integers(0, 7, width), rng.integers(0, 5, width)
        numbers = [rng.normal(0, s, rows).round(d) for s, d in zip(scales, digits, strict=True)]
        self.values = np.where(rng.random((rows, width)) < 0.05, np.nan, np.transpose(numbers))
        self.values = abs(self.values) if self.chance(0.3) else self.values
        self.values[self.values == -9999] = 1
        self.values[np.isnan(self.values).all(axis=1)] = 1
        self.names = rng.choice(NAMES, width, replace=False).tolist()
        self.days, self.clock = None, ""
        if width == 1 or self.chance(0.3):
            steps = rng.integers(1, self.pick([2, 40]), rows)
            self.days = np.datetime64("1990-01-01") + rng.integers(12_000) + steps.cumsum()
            self.names.insert(0, "date")
            if self.chance(0.5):
                self.days = self.days + rng.integers(86_400, size=rows).astype("timedelta64[s]")
                self.clock = self.pick([" %H:%M:%S", "T%H:%M:%S", " %I:%M:%S %p"])

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def text(self):
        """The bytes of a text file, its options, and whether it has the names."""
        delimiter, marker = self.pick(",;\t| "), self.pick(["NA", "NaN", "-9999", "gap"])
        decimal, spelling = self.pick(".," if delimiter != "," else "."), self.pick(DATE_FORMATS)
        spelling += "T%H:%M:%S" if self.clock and delimiter == " " else self.clock
        rows = [
            [marker if np.isnan(v) else f"{v:.15g}".replace(".", decimal) for v in values]
            for values in self.values
        ]
        if self.days is not None:
            for cells, day in zip(rows, self.days.tolist(), strict=True):
                cells.insert(0, day.strftime(spelling))
        names, remarks = list(self.names), self.pick([0, 0, 0.2, 0.8])
        lines = []
        for cells in rows:
            lines += [self.pick(["> line 3", ">", "# checked", ""])] * self.chance(0.05)
            remark = [self.pick(["GS", "big oak", f"oak{delimiter}2"])] * self.chance(remarks)
            lines.append(delimiter.join(cells + remark))
        title = " ".join(self.rng.choice(WORDS, self.rng.integers(1, 8)))
        style = self.pick(["names", "names", "units", "comment", "none", "geo-eas"])
        if style == "geo-eas" and not remarks and self.days is None and delimiter == " ":
            top = [title, str(len(names)), *names]
        else:
            header = delimiter.join(names + ["note"] * (remarks > 0.5))
            units = delimiter.join(self.rng.choice(["m", "[ft]", "g/t", "%"], len(names)))
            top = {"units": [header, units.replace("%", "pct", 1)], "comment": [f"# {header}"]}.get(
                style, [header] * (style != "none")
            )
            top = [f"Site {title}", *[""] * self.chance(0.5)] * self.chance(0.4) + top
        text = self.pick(["\n", "\r\n"]).join([*top, *lines, ""])
        content = text.encode(self.pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        return self.pick(PACKERS)(content), {"missing": [marker]}, style != "none"

    def binary(self, kind):
        pd = pytest.importorskip("pandas")
        frame = pd.DataFrame(self.values, columns=self.names[-self.values.shape[1] :])
        if self.days is not None:
            frame.insert(0, "date", self.days)
        if kind == "pyarrow":
            return frame.to_parquet()
        if kind == "xlwt":
            return _old_excel(frame)
        if kind == "zipfile":
            return _open_document(frame)
        frame.to_excel(buffer := io.BytesIO(), index=False, engine=kind)
        return buffer.getvalue()

    def check(self, table, named=True):
        dated = self.days is not None
        meanings = ["date"] * dated + ["number"] * self.values.shape[1]
        values = table.values(range(len(meanings)), meanings)
        assert_array_equal(values[:, dated:], self.values)
        assert [table.meaning(column) for column in range(len(meanings))] == meanings
        if dated:
            assert_array_equal(values[:, 0].astype("datetime64[us]"), self.days)
        if (named or table.has_header) and list(table.names[: len(self.names)]) != self.names:
            assert "is taken for the column names. If it is a title" in " ".join(table.notes)


def _open_document(frame):
    """An .ods file by hand, since odfpy has no wheel."""

    def cell(value):
        if value != value:
            return "<table:table-cell/>"
        if isinstance(value, str):
            typed = f'"string" office:string-value="{value}"'
        elif isinstance(value, float):
            typed = f'"float" office:value="{value!r}"'
        else:
            typed = f'"date" office:date-value="{value.isoformat()}"'
        return f"<table:table-cell office:value-type={typed}></table:table-cell>"

    rows = [frame.columns, *frame.itertuples(index=False)]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{body}</table:table>')
    return buffer.getvalue()


def _old_excel(frame):
    import xlwt

    sheet, style = (book := xlwt.Workbook()).add_sheet("a"), xlwt.easyxf("", "YYYY-MM-DD")
    for column, name in enumerate(frame):
        sheet.write(0, column, name)
        for row, value in frame[name].dropna().items():
            sheet.write(row + 1, column, value, *[style] * (name == "date"))
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_text_reads_back_the_same_or_names_a_flag(read):
    refusals = []
    for seed in range(TABLES):
        drawn = Drawn(seed)
        content, options, named = drawn.text()
        try:
            drawn.check(read(content, **options), named)
        except TableError as error:
            refusals.append(str(error))
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {error}") from None
    assert [message for message in refusals if " --" not in message] == []
    assert len(refusals) < 0.08 * TABLES, refusals


@pytest.mark.parametrize("writer", ["openpyxl", "zipfile", "xlwt", "pyarrow"])
def test_binary_formats_read_back_the_same(read, writer):
    pytest.importorskip(writer)
    for seed in range(TABLES // 50):
        drawn = Drawn(seed)
        drawn.check(read(drawn.pick(PACKERS)(drawn.binary(writer))))


@pytest.mark.parametrize("writer", ["text", "openpyxl", "xlwt", "pyarrow"])
def test_damage_never_ends_in_a_traceback(read, writer):
    if writer != "text":
        pytest.importorskip(writer)
    refused = 0
    for seed in range(TABLES // (1 if writer == "text" else 15)):
        drawn = Drawn(seed)
        content = bytearray(drawn.text()[0] if writer == "text" else drawn.binary(writer))
        for place in drawn.rng.integers(len(content), size=3):
            content[place] = drawn.pick(b'\0\n\r",;#> -:/9e\xff')
        try:
            table = read(bytes(content[: drawn.pick([None, None, len(content) // 2])]))
            columns = range(len(table.names))
            assert len(table.values(columns, list(map(table.meaning, columns)))) == table.n_rows
        except TableError:
            refused += 1
    assert refused


def test_text_rasters_read_back_the_same(read):
    pytest.importorskip("rasterio")
    for seed in range(TABLES // 10):
        drawn = Drawn(seed)
        grid = np.tile(drawn.values, 2)  # Surfer needs two nodes along each axis
        (rows, columns), (west, south), side = grid.shape, drawn.rng.integers(-999, 999, 2), 2.5
        x, y = west + side * (np.arange(columns) + 0.5), south + side * (np.arange(rows) + 0.5)
        esri = f"ncols {columns}\nnrows {rows}\n{{}}\ncellsize {side}\nNODATA_value -9999"
        sides = f"north: {south + side * rows}\nsouth: {south}\neast: {west + side * columns}"
        header, blank, order = drawn.pick(
            [
                (esri.format(f"xllcorner {west}\nyllcorner {south}"), "-9999", -1),
                (esri.format(f"xllcenter {x[0]}\nyllcenter {y[0]}").upper(), "-9999", -1),
                (f"{sides}\nwest: {west}\nrows: {rows}\ncols: {columns}", "*", -1),
                (f"DSAA\n{columns} {rows}\n{x[0]} {x[-1]}\n{y[0]} {y[-1]}\n0 1", "1.70141e38", 1),
            ]
        )
        lines = [" ".join(map(repr, row)).replace("nan", blank) for row in grid[::order].tolist()]
        text = drawn.pick(["\n", "\r\n", " \n\n"]).join([*header.split("\n"), *lines, ""])
        text = text.replace(".", drawn.pick(".,"))
        content = text.encode(drawn.pick(["ascii", "utf-8-sig", "utf-16"]))
        cells = np.column_stack([np.tile(x, rows), np.repeat(y[::-1], columns), grid[::-1].ravel()])
        values = read(drawn.pick(PACKERS)(content)).values([0, 1, 2])
        assert_array_equal(values, cells[~np.isnan(cells[:, 2])], f"seed {seed}")
