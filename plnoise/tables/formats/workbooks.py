"""Spreadsheets, through calamine."""

import importlib
import io
from typing import Any

from ..packing import Refusal, check_size
from ..sheets import Sheet
from ..text import Hints


def read_workbook(library: Any, data: bytes, hints: Hints) -> Sheet:
    """The first visible sheet that holds more than text."""
    if data.startswith(b"PK"):
        parts = importlib.import_module("zipfile").ZipFile(io.BytesIO(data)).infolist()
        check_size(sum(part.file_size for part in parts), len(data))
    book = library.CalamineWorkbook.from_filelike(io.BytesIO(data))
    for about in book.sheets_metadata:
        is_visible = about.visible == library.SheetVisibleEnum.Visible
        if not (is_visible and about.typ == library.SheetTypeEnum.WorkSheet):
            continue
        sheet = book.get_sheet_by_name(about.name)
        rows = sheet.to_python()
        if any(_may_be_data(cell) for row in rows for cell in row):
            row, column = sheet.start
            return Sheet(rows, first=row + 1, first_column=column + 1, name=about.name)
    raise Refusal("there are no rows of data in any visible sheet")


def _may_be_data(cell: Any) -> bool:
    return not isinstance(cell, str) or cell[:1].isdigit()
