"""The sheets of an .xlsx workbook, as tab-separated text."""

import contextlib
import csv
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from hfdask.sources import limits
from hfdask.sources.errors import FIX, Unreadable, damage
from hfdask.sources.files.dialect import is_figure, is_timestamp
from hfdask.sources.vocabulary import meanings

FULLEST = "*"  # in place of a sheet's name, which cannot hold this sign
DEFAULT_NAME = re.compile(
    r"(Sheet|Tabelle|Feuil|Hoja|Planilha|Plan|Folha|Foglio|Blad|Ark|Arkusz|Sayfa"
    r"|Лист|工作表|シート|시트) ?\d+"
)
_TOP_ROWS = 200  # enough to get past any title
_LONG_TABLE = 50  # rows of figures, which make a sheet data even if no time is recognised in it


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip archive is a workbook. One that is too large to hold in memory is refused."""
    if "xl/workbook.xml" not in archive.namelist():
        return False
    if sum(entry.file_size for entry in archive.infolist()) > limits.SMALL_FILE_BYTES:
        raise Unreadable(f"the workbook is past the limit of {limits.SMALL_FILE_BYTES >> 20} MB. Use CSV.")
    return True


def sheet_names(stream: Any) -> dict[str, bool]:
    """Each sheet that is not empty, with whether it is a visible table of times and figures."""
    with zipfile.ZipFile(stream) as archive:
        if sum(bool(re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)) for name in archive.namelist()) == 1:
            return {}  # nothing to choose from, so the workbook is not parsed
    with _workbook(stream) as book:
        tops = {sheet: _top(sheet) for sheet in book.worksheets}
        return {
            sheet.title: sheet.sheet_state == "visible" and _is_data(top)
            for sheet, top in tops.items()
            if any(top)
        }


def sheet_as_text(stream: Any, name: str) -> bytes:
    """The named sheet. Without a name, the one sheet of data, or else the fullest."""
    names = [name] if name else [title for title, is_data in sheet_names(stream).items() if is_data]
    if len(names) > 1:
        raise Unreadable(f"the workbook has {len(names)} sheets of data. Unpack it and name it .xlsx.")
    with _workbook(stream) as book:
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        sheets = visible if names in ([], [FULLEST]) else [book[names[0]]]
        rows = max((list(_rows(sheet)) for sheet in sheets), key=lambda rows: sum(map(len, rows)))
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows([*row, *[None] * (width - len(row))] for row in rows)
    return text.getvalue().encode()


@contextlib.contextmanager
def _workbook(stream: Any) -> Iterator[Any]:
    try:
        import openpyxl
    except ImportError:
        raise Unreadable("reading .xlsx needs openpyxl. Run: pip install openpyxl") from None
    try:
        yield openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except Exception as error:  # openpyxl lets out whatever its XML parser raises
        raise Unreadable(f"{damage(error)}. {FIX}") from None


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()
    yield from sheet.iter_rows(values_only=True)


def _top(sheet: Any) -> list[list[str]]:
    rows = itertools.islice(_rows(sheet), _TOP_ROWS)
    return [[str(cell).strip() for cell in row if cell is not None] for row in rows]


def _is_data(top: list[list[str]]) -> bool:
    """Whether some rows hold a time and a price at least. A cell may be a whole line of pasted CSV."""
    top = [re.split(r"[;,\t|]", row[0]) if len(row) == 1 else row for row in top]
    rows = [row for row in top if sum(map(is_figure, row)) > 1]
    has_header = any(
        len(row) > 1 and meanings(cell).keys() & {"time", "date"}
        for row, below in itertools.pairwise(top)
        if below in rows[:1]
        for cell in row
    )
    return has_header or len(rows) >= _LONG_TABLE or sum(any(map(is_timestamp, row)) for row in rows) > 1
