"""A run as CSV files, or as one MATLAB file."""

import re
from itertools import filterfalse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import savemat, whosmat

from cfaccess import storage
from cfaccess.errors import InputError
from cfaccess.results.result import Result
from cfaccess.results.tables import DOWNLINK_BLOCKS, SCHEMAS, schema_of
from cfaccess.storage import ends_of

MAT_LIMIT_BYTES = 2**31 - 2**20  # A variable of a version 5 file holds less than 2 GiB.
_CSV_STARTS = {
    "summary.csv": "key,value",
    "final_ues.csv": "ue,x_m,y_m,",
    "final_links.csv": "ap,ue,gain_db,",
    **{f"{name}.csv": ",".join(schema.names[:4]) for name, schema in SCHEMAS.items()},
}
_INDICES = ("ue", "ap", "rival", "block", "cpu", "route", "hop")
_NODE = re.compile(r"\b(ue|ap|cpu):(\d+)\b")


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table in which no cell or header starts like a spreadsheet formula: such get a leading '."""

    def guarded(value: Any) -> Any:
        risky = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r"))
        return f"'{value}" if risky else value

    frame = frame.copy()
    for name in frame.columns:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            changes = {
                value: safe for value in frame[name].dropna().unique() if (safe := guarded(value)) != value
            }
            frame[name] = frame[name].replace(changes) if changes else frame[name]
    return frame.rename(columns=guarded)


def export_csv(result: Result, folder: str | Path, overwrite: bool = False) -> None:
    """Write each table as a CSV file in a new folder, with the summary and the final state beside them."""
    with storage.new_folder(Path(folder), overwrite, _csv_files, _CSV_STARTS) as scratch:
        for name in filterfalse(result._lacks, SCHEMAS):
            schema = schema_of(name, result.scenario)
            whole = {field.name: "Int64" for field in schema if str(field.type) == "int64"}
            with (scratch / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
                file.write(",".join(schema.names) + "\n")
                for chunk in result.chunks(name):
                    as_text(chunk.astype(whole)).to_csv(file, header=False, index=False, lineterminator="\n")
        final = result.final
        ap, column = np.nonzero(np.isfinite(final["gain_db"]))
        tables = {
            "summary": pd.json_normalize(result.summary).T.reset_index().set_axis(["key", "value"], axis=1),
            "final_ues": pd.DataFrame({name: array for name, array in final.items() if array.ndim == 1}),
            "final_links": pd.DataFrame(
                {"ap": ap, "ue": final["ue"][column]}
                | {name: array[ap, column] for name, array in final.items() if array.ndim == 2}
            ),
        }
        tables["summary"]["value"] = [_cell(value) for value in tables["summary"]["value"]]
        for name, table in tables.items():
            as_text(table).to_csv(scratch / f"{name}.csv", index=False)


def export_mat(result: Result, path: str | Path, overwrite: bool = False) -> None:
    """Write one .mat file with a struct for each table, `final` and `summary`. Indices count from 1."""
    path = Path(path)
    storage.require_replaceable(path, _is_mat_export, overwrite)
    variables: dict[str, Any] = {
        name: _struct(name, result.table(name)) for name in SCHEMAS if not result._lacks(name)
    }
    final = dict(result.final)
    final["ue"], final["pilot"] = final["ue"] + 1.0, final["pilot"] + 1.0
    variables["final"], variables["summary"] = final, _matlab(result.summary)
    for name, struct in variables.items():
        if sum(getattr(value, "nbytes", 0) for value in struct.values()) > MAT_LIMIT_BYTES:
            raise InputError(
                f"'{name}' is too large for a .mat file. Export to CSV, or thin it under [record]."
            )
    with storage.new_file(path) as scratch, scratch.open("wb") as file:
        try:
            savemat(file, variables, oned_as="column", long_field_names=True, do_compression=True)
        except (TypeError, ValueError, IndexError) as error:
            raise InputError(
                f"The run's summary.json or final.npz does not fit a .mat file: {error}"
            ) from None


def _csv_files(folder: Path) -> list[Path]:
    """Return the files of an earlier export, with the summary first."""
    if b"\ncfaccess_version," not in ends_of(folder / "summary.csv"):
        return []
    starts = {folder / name: start.encode() for name, start in _CSV_STARTS.items()}
    return [path for path, start in starts.items() if ends_of(path).startswith(start)]


def _is_mat_export(path: Path) -> bool:
    """Return whether a file holds an export's variables and no others."""
    try:
        names = {name for name, *_ in whosmat(path)}
    except Exception:  # SciPy raises many kinds for what is no .mat file.
        return False
    return {"final", "summary", "ues", "messages"} <= names <= {"final", "summary", *SCHEMAS}


def _cell(value: Any) -> Any:
    return "; ".join(map(str, value)) if isinstance(value, list) else value


def _struct(table: str, frame: pd.DataFrame) -> dict[str, Any]:
    """Return columns of doubles. A text column becomes codes into the cell array `<column>_names`."""
    struct: dict[str, Any] = {}
    schema = DOWNLINK_BLOCKS if table == "blocks" else SCHEMAS[table]
    for name, column in frame.items():
        if str(schema.field(name).type) == "string":
            codes, names = pd.factorize(column)
            struct[name] = codes + 1.0
            struct[f"{name}_names"] = _cells([text if name == "name" else _from_one(text) for text in names])
        else:
            struct[name] = column.to_numpy(float) + (name in _INDICES)
    if table == "events":  # These values are an AP, a pilot or a preamble.
        counted = frame["kind"].isin(["handover", "ping_pong", "pilot", "preamble"])
        struct["value"] = struct["value"] + counted.to_numpy(float)
    return struct


def _matlab(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _matlab(inner) for key, inner in value.items()}
    if isinstance(value, list):
        if all(isinstance(inner, str) for inner in value):
            return _cells([_from_one(text) for text in value])
        if all(isinstance(inner, int | float) for inner in value):
            return np.array(value, dtype=float)
        return np.fromiter(map(_matlab, value), object)
    return np.nan if value is None else value if isinstance(value, str | bool) else float(value)


def _cells(texts: list[str]) -> Any:
    """Octave reads as many bytes of a text as it has characters, so a blank is added for each extra byte."""
    return np.array([text.ljust(len(text.encode())) for text in texts], dtype=object).reshape(-1, 1)


def _from_one(text: str) -> str:
    return _NODE.sub(lambda node: f"{node[1]}:{int(node[2]) + 1}", text)
