"""The sheets of a spreadsheet file as CSV, so that they are read as any other table."""

import csv
import io
from collections.abc import Iterator
from datetime import timedelta
from typing import IO, Any

from wakeline.service.errors import InputError

OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def sheets_as_csv(stream: IO[bytes], name: str) -> Iterator[tuple[str, bytes]]:
    """Each visible sheet that has cells, with its name. A line's number is that of its row."""
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(stream.read()))
        for about in book.sheets_metadata:
            if (
                about.visible != calamine.SheetVisibleEnum.Visible
                or about.typ != calamine.SheetTypeEnum.WorkSheet
            ):
                continue
            sheet, text = book.get_sheet_by_name(about.name), io.StringIO()
            if sheet.start is not None:
                csv.writer(text, lineterminator="\n").writerows(map(_text, row) for row in sheet.iter_rows())
                yield about.name, text.getvalue().encode(errors="replace")
    except calamine.PasswordError:
        raise InputError(f"{name} is a spreadsheet that needs a password") from None
    except calamine.CalamineError as error:
        raise InputError(
            f"{name} cannot be read as a spreadsheet ({str(error)[:150]}); save it as CSV"
        ) from None


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    if isinstance(cell, timedelta):
        return str(timedelta(seconds=round(cell.total_seconds(), 3)))
    return " ".join(str(cell).splitlines())
