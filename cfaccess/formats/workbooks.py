"""The sheets of an .xlsx workbook as tab-separated text, so that the rules for CSV hold for them too."""

import csv
import io
import warnings
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

from cfaccess.errors import InputError
from cfaccess.formats.source import Source
from cfaccess.textfiles import LIMIT_BYTES, damage_reported, open_binary, too_large

MAX_ROWS = 1 << 20


def is_zip(path: Path) -> bool:
    """Tell whether a file is a zip archive, as every .xlsx workbook is."""
    with open_binary(path, LIMIT_BYTES) as stream:
        return stream.read(4) == b"PK\x03\x04"


def read_sheets(path: Path) -> dict[str, Source]:
    """Return the visible sheets by name, with a line for each row."""
    import openpyxl

    with open_binary(path, LIMIT_BYTES) as stream, damage_reported(path), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles and extensions that it drops.
        with zipfile.ZipFile(stream) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"{path}: this zip archive is no .xlsx workbook. Save it as .xlsx or CSV.")
            if sum(member.file_size for member in archive.infolist()) > LIMIT_BYTES:
                raise too_large(path, "the decompressed file", LIMIT_BYTES)
        with (
            closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as results,
            closing(openpyxl.load_workbook(stream, read_only=True)) as formulas,
        ):
            return {
                sheet.title: Source(path, _text(path, sheet, typed), f"sheet {sheet.title!r}, row")
                for sheet, typed in zip(results.worksheets, formulas.worksheets, strict=True)
                if sheet.sheet_state == "visible"
            }


def _text(path: Path, results: Any, formulas: Any) -> str:
    """Return one sheet, which is given once with its formulas' results and once with the formulas."""
    for sheet in (results, formulas):
        sheet.reset_dimensions()  # Some programs state a wrong size.
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(zip(results.rows, formulas.rows, strict=True), 1):
        if number > MAX_ROWS or text.tell() > LIMIT_BYTES:
            raise too_large(path, f"the sheet {results.title!r}", LIMIT_BYTES)
        writer.writerow(map(_cell, *row))
    return text.getvalue()


def _cell(result: Any, formula: Any) -> str:
    """Return a cell on one line. A formula that was never computed is shown, lest it pass for a blank."""
    value = formula.value if result.value is None and result.data_type == "n" else result.value
    return "" if value is None else " ".join(str(value).splitlines())
