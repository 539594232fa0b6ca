"""A finished run, in memory or in its folder."""

import json
import math
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from numpy.typing import NDArray

from cfaccess import display, formats, notices, plugins, storage
from cfaccess.errors import InputError, require_choice
from cfaccess.results import authorship, counting, histogram
from cfaccess.results.authorship import MARKER as MARKER
from cfaccess.results.corrections import release_warnings
from cfaccess.results.soundness import check_final, check_summary
from cfaccess.results.summary import FORMAT_VERSION
from cfaccess.results.tables import ADDED_COLUMNS, COUNTING_COLUMNS, COUNTING_TABLES, SCHEMAS
from cfaccess.results.text import printable, summary_rows
from cfaccess.scenario import FILE_KEYS, Scenario, load_saved, lookup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arrays = dict[str, NDArray[Any]]


def _table(name: str) -> cached_property[pd.DataFrame]:
    def read(self: "Result") -> pd.DataFrame:
        return self.table(name)

    read.__doc__ = f"The `{name}` table as a DataFrame."
    return cached_property(read)


class Result:
    """The summary, tables and final state of a run. Tables are read when first used.

    Attributes:
        summary: the contents of summary.json.
        scenario: every setting as resolved.
    """

    ues = _table("ues")
    messages = _table("messages")
    blocks = _table("blocks")
    files = _table("files")
    events = _table("events")
    positions = _table("positions")
    timeline = _table("timeline")
    updates = _table("updates")
    links = _table("links")
    link_load = _table("link_load")
    routes = _table("routes")
    mentions = _table("mentions")
    aps = _table("aps")

    def __init__(
        self,
        scenario: Scenario,
        summary: dict[str, Any],
        tables: Mapping[str, pa.Table | Path],
        final: Arrays | Path,
    ) -> None:
        self.scenario, self.summary, self._tables, self._final = scenario, summary, tables, final
        self._histograms = histogram.take_out(summary)  # Only a sweep keeps these.
        self._origin: tuple[Path, str] | None = None  # The summary's file and its text.
        self._kinds_over_time: pd.DataFrame | None = None  # Only a sweep keeps these too.
        self._missing: set[str] = (
            set()
        )  # The tables and columns that came after release 0.3, if it lacks them.

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        """Open a run folder."""
        folder = Path(folder).absolute()
        if not (folder / MARKER).is_file():
            raise InputError(f"{folder} is not a run folder: it has no {MARKER}. `cfaccess run` writes one.")
        with _reading(folder / MARKER):
            summary = json.loads(text := (folder / MARKER).read_text(encoding="utf-8"))
            version = summary["format_version"]
            newer = version > FORMAT_VERSION
        if newer:
            raise InputError(f"{folder} has format version {version}, which needs a newer cfaccess.")
        with _reading(folder / MARKER):
            check_summary(summary)
        tables: dict[str, pa.Table | Path] = {name: folder / f"{name}.parquet" for name in SCHEMAS}
        released = "throughput_bps" not in summary  # Release 0.1 knew no costs and no files.
        lacking = {} if "accesses" in summary else ADDED_COLUMNS
        if released:
            tables["files"] = SCHEMAS["files"].empty_table()
        absent: set[str] = set()
        for name, columns in COUNTING_COLUMNS.items():
            with _reading(tables[name]):
                absent |= {*columns} - {*pq.read_schema(tables[name]).names}
        if "route" in absent:
            absent.update(COUNTING_TABLES)
            tables |= {name: SCHEMAS[name].empty_table() for name in COUNTING_TABLES}
        lacking = lacking | COUNTING_COLUMNS
        for name in (name for name in SCHEMAS if isinstance(tables[name], Path)):
            with _reading(tables[name]):
                missing = {*SCHEMAS[name].names} - {
                    *pq.read_schema(tables[name]).names,
                    *lacking.get(name, ()),
                }
                if missing - ({"throughput_bps"} if released else set()):
                    raise KeyError(min(missing))
        result = cls(load_saved(folder / "scenario.toml"), summary, tables, folder / "final.npz")
        result._origin = folder / MARKER, text
        result._missing = absent
        for warning in release_warnings(summary, result.scenario):
            notices.warn(warning)
        return result

    @property
    def warnings(self) -> list[str]:
        """The run's own warnings, after one on any corrections since the release that made it."""
        return [*release_warnings(self.summary, self.scenario), *self.summary["warnings"]]

    @cached_property
    def final(self) -> Arrays:
        """The arrays of final.npz: the state of the UEs that were present at the end."""
        if not isinstance(self._final, Path):
            return self._final
        self._require_unchanged()
        with _reading(self._final), np.load(self._final, allow_pickle=False) as arrays:
            check_final(final := dict(arrays))
        return final

    def table(
        self, name: str, columns: list[str] | None = None, where: ds.Expression | None = None
    ) -> pd.DataFrame:
        """Read some columns of a table, and only the rows for which a PyArrow expression holds."""
        if self._lacks(name):
            notices.warn(
                f"A run of cfaccess {self.summary['cfaccess_version']} has no table {name}, so it is empty. "
                "To get it, repeat the run."
            )
        with self._opened(name) as dataset:
            return dataset.to_table(self._derived(name, columns) or columns, where).to_pandas()

    def chunks(self, name: str, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
        """Read a table in pieces, if it is too large for memory."""
        return (batch.to_pandas() for batch in self._batches(name, columns))

    def count(self, by: str | Iterable[str] = "kind", step_s: float | None = None) -> pd.DataFrame:
        """Count the `messages` of the whole run and their `bytes`, with the group of the most messages first.

        Args:
            by: any of `kind`, `segment`, `link`, `src`, `dst`, `class` and `status`, which each get a column. By link,
                a message counts on each link that it was sent over, and its segment and status are those on that link.
            step_s: count in intervals of this length, by the time of sending. Every group then has a row for every
                interval, which ends at `time_s`.
        """
        return counting.count(self, by, step_s)

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write the run folder. An earlier run there is replaced only if `overwrite` is set."""
        with new_run_folder(Path(folder), overwrite) as scratch:
            write_scenario(self.scenario, scratch)
            write_results(self, scratch)

    def plot(self) -> "Figure":
        """Return the main plots as one Matplotlib figure, which a notebook shows and `savefig` writes."""
        figure: Figure = display.views().overview(self)
        return figure

    def replay(self, start_s: float = 0.0, end_s: float = math.inf) -> Any:
        """Return the report's replay of the time from `start_s` to `end_s`, for a notebook to show."""
        return display.views().InlineReplay(self, start_s, end_s)

    def __repr__(self) -> str:
        summary = self.summary
        rows = [*summary_rows(summary, self.scenario), *(("Warning", text) for text in self.warnings)]
        width = max(len(label) for label, _ in rows)
        title = f"<Result {summary['fingerprint']}: {summary['arrivals']} arrivals in {summary['simulated_s']:g} s>"
        return printable("\n".join([title, *(f"{label:{width}}  {text}" for label, text in rows)]))

    def _repr_html_(self) -> str:
        return str(display.views().result_html(self))

    def _batches(self, name: str, columns: list[str] | None) -> Iterator[pa.Table]:
        source, derived = self._tables.get(name), self._derived(name, columns)
        with self._opened(name) as dataset:
            # A dataset reads ahead of a slow consumer without bound.
            on_disk = isinstance(source, Path)
            for batch in (
                pq.ParquetFile(source, pre_buffer=False).iter_batches(columns=None if derived else columns)
                if on_disk
                else dataset.to_batches(columns)
            ):
                if batch.num_rows:
                    yield ds.dataset(batch).to_table(derived) if derived else pa.table(batch)

    def _lacks(self, name: str) -> bool:
        """Return whether the release that made this run had no such table or column."""
        return isinstance(name, str) and name in self._missing

    def _derived(self, name: str, columns: list[str] | None) -> dict[str, ds.Expression] | None:
        """Return how to read a table of an earlier release. A column that it lacks is derived, or else empty."""
        schema, added = SCHEMAS.get(name), {}
        if name == "blocks" and "throughput_bps" not in self.summary:  # Release 0.1 had no costs.
            added = {"throughput_bps": ds.field("se") * self.scenario.radio.bandwidth_hz}
        elif schema and name in COUNTING_COLUMNS:
            for column in filter(self._lacks, COUNTING_COLUMNS[name]):
                # The timeline had the backhaul among the fronthaul's bytes.
                value = 0 if column == "backhaul_bytes" and self.scenario.network.cpus == 1 else None
                added[column] = ds.scalar(pa.scalar(value, schema.field(column).type))
            if "segment" in added:
                added["segment"] = _segment_by_ends()
        elif schema and "accesses" not in self.summary:
            known = {"class": "", "accesses": 1, "cpu": 0}
            for column in ADDED_COLUMNS.get(name, ()):
                added[column] = ds.scalar(pa.scalar(known.get(column), schema.field(column).type))
        if not (schema and added):
            return None
        return {column: added.get(column, ds.field(column)) for column in columns or schema.names}

    def _require_unchanged(self) -> None:
        """Tables are read late, and must not come from a run that has since replaced this one."""
        if self._origin:
            path, text = self._origin
            with _reading(path):
                replaced = path.read_text(encoding="utf-8") != text
            if replaced:
                raise InputError(
                    f"Another run has replaced the one in {path.parent}. Load it, or repeat this one."
                )

    @contextmanager
    def _opened(self, name: str) -> Iterator[ds.Dataset]:
        require_choice("The table", name, SCHEMAS)
        self._require_unchanged()
        source = self._tables[name]
        with _reading(source if isinstance(source, Path) else Path(name)):
            yield ds.dataset(source)


def _segment_by_ends() -> ds.Expression:
    src, dst = ds.field("src"), ds.field("dst")
    on_air = pc.starts_with(src, "ue:") | pc.starts_with(dst, "ue:")
    between_cpus = pc.starts_with(src, "cpu") & pc.starts_with(dst, "cpu")
    return pc.if_else(on_air, "air", pc.if_else(between_cpus, "backhaul", "fronthaul"))


def new_run_folder(folder: Path, overwrite: bool) -> AbstractContextManager[Path]:
    """Return a scratch folder that becomes the run in `folder`, as `storage.new_folder` does."""
    return storage.new_folder(folder, overwrite, authorship.run_files, authorship.RUN_FILES)


def write_results(result: Result, folder: Path) -> None:
    """Write the tables that are not yet in the folder, the final state and the summary."""
    result._require_unchanged()
    for name, table in result._tables.items():
        path = folder / f"{name}.parquet"
        if not isinstance(table, Path):
            pq.write_table(table, path)
        elif table != path:
            shutil.copyfile(table, path)
    if isinstance(result._final, Path):
        shutil.copyfile(result._final, folder / "final.npz")
    else:
        arrays: dict[str, Any] = {name: np.asarray(array) for name, array in result._final.items()}
        if pickled := [name for name, array in arrays.items() if array.dtype.hasobject]:
            raise InputError(f"final['{pickled[0]}'] holds Python objects, which a run folder cannot.")
        np.savez_compressed(folder / "final.npz", **arrays)
    (folder / MARKER).write_text(
        json.dumps(result.summary, indent=2, allow_nan=False) + "\n", encoding="utf-8"
    )


def write_scenario(scenario: Scenario, folder: Path) -> None:
    """Write scenario.toml and copies of its input files, so that the folder alone repeats the run.

    Of a map's folder, the files that are read are copied, as one .zip.
    """
    copies = {}
    for key in FILE_KEYS:
        if source := lookup(scenario, key):
            name = f"{source.resolve().name}.zip" if source.is_dir() else source.name
            copies[key] = f"inputs/{key.partition('.')[2].removesuffix('_file')}/{name}"
            (folder / copies[key]).parent.mkdir(parents=True)
            try:
                if source.is_dir():
                    with (folder / copies[key]).open("wb") as copy:
                        formats.pack_map(source, copy)
                else:
                    shutil.copyfile(source, folder / copies[key])
            except FileNotFoundError:
                raise InputError(f"{source}, an input of this run, is gone. Put it back.") from None
    authorship.list_copies(folder, copies.values())
    (folder / "scenario.toml").write_text(with_default_options(scenario).to_toml(copies), encoding="utf-8")


def with_default_options(scenario: Scenario) -> Scenario:
    """Return the scenario with all options of its policy, so that a saved one outlasts a change of their defaults."""
    with suppress(InputError):  # The policy of a loaded run need not be present.
        declared = getattr(plugins.find_policy(scenario.access.policy), "options", None) or {}
        for name, value in declared.items():
            if name not in scenario.access.options and type(value) in (bool, int, float, str):
                with suppress(InputError):  # No scenario can hold this default.
                    scenario = scenario.replace({"access.options": scenario.access.options | {name: value}})
    return scenario


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(f"{path} is damaged, or too large for this machine's memory.") from None
    except Exception as error:  # The readers of ZIP, NumPy and Parquet raise a dozen kinds.
        raise InputError(f"{path} is missing or damaged ({type(error).__name__}: {error}).") from error
