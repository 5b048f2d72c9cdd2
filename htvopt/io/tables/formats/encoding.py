"""Which encoding a text file is in."""

import codecs
import io
import re
from itertools import islice

from htvopt.io.tables.formats.unpacking import Content
from htvopt.io.tables.options import TableError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_NON_LATIN_WORD = re.compile(rb"[\x80-\xff]{3}")


def detect_encoding(content: Content, notes: list[str]) -> str:
    """The file's encoding. A code page can only be guessed, which is added to `notes`."""
    head, label = content.head(), content.label
    if encoding := evident_encoding(head):
        return encoding
    if len(_CONTROL_BYTE.findall(head)) > len(head) / 50 or head.count(0) > len(head) / 3:
        raise TableError(f"{label} is a binary file, not a table. Save it as CSV or .xlsx.")

    # Latin-1 maps bytes to characters one to one, and text mode knows every kind of line end.
    with io.TextIOWrapper(content.open(), "latin-1") as file:
        lines = (
            (n, line.encode("latin-1")) for n, line in enumerate(file, 1) if not line.isascii()
        )
        utf8_lines = 0
        for row, line in lines:  # noqa: B007
            try:
                line.decode("utf-8")
            except UnicodeDecodeError:
                break
            utf8_lines += 1
        else:
            return "utf-8"
        sample = line + b"".join(later for _, later in islice(lines, 200))
    if utf8_lines > 1 or _is_mostly_utf8(sample):
        raise TableError(
            f"{label}, row {row}: this row is not UTF-8, though other text in the file is. "
            "Save the file again as UTF-8, or pass --encoding (cp1252, for example)."
        )
    encoding = _guess_code_page(sample)
    notes.append(f"{label} is not UTF-8; read as {encoding}. If text is wrong, pass --encoding.")
    return encoding


def evident_encoding(head: bytes) -> str | None:
    """The form of Unicode that a byte-order mark shows, or a zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, low, high in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if head[high::2].count(0) > len(head) / 4 > 10 * head[low::2].count(0):
            return encoding
    return None


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode("utf-8", "replace")
    broken = text.count("\N{REPLACEMENT CHARACTER}")
    return sum(not character.isascii() for character in text) >= 2 * broken


def _guess_code_page(sample: bytes) -> str:
    # A few accents are too little for statistics, and Western European is then the best bet.
    if not _NON_LATIN_WORD.search(sample) and "\ufffd" not in sample.decode("cp1252", "replace"):
        return "cp1252"
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
