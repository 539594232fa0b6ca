"""The tables of a run, and how their rows reach memory or disk."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from cfaccess.scenario import Scenario

FLUSH_ROWS = 16_384
UES_AT_ONCE = 65_536
"""Idle devices can be millions, so the end of a run takes the UEs in lots of this size."""

_TYPES = {"f": pa.float64(), "i": pa.int64(), "s": pa.string(), "b": pa.bool_()}
_COLUMNS = {
    "ues": "ue:i name:s arrival_s:f outcome:s x_m:f y_m:f departure_s:f access_delay_s:f selection_delay_s:f "
    "unserved_s:f handovers:i ping_pongs:i preambles:i random_access_delay_s:f class:s accesses:i "
    "part_barring_s:f part_search_s:f part_random_access_s:f part_selection_s:f part_cpu_s:f energy_j:f",
    "messages": "sent_s:f received_s:f kind:s src:s dst:s bytes:i status:s gain_db:f rival:i rival_gain_db:f "
    "segment:s route:i hops:i",
    "blocks": "block:i ue:i se:f se_instant:f throughput_bps:f",
    "files": "ue:i status:s arrival_s:f end_s:f latency_s:f bytes:i sent_bytes:f",
    "events": "time_s:f kind:s ue:i ap:i detail:s value:f",
    "positions": "time_s:f ue:i x_m:f y_m:f",
    "timeline": "time_s:f ues:i served:i arrivals:i messages:i air_bytes:i fronthaul_bytes:i "
    "backhaul_bytes:i data_bps:f delivered_bps:f se:f se_instant:f "
    "mean_data_bps:f mean_delivered_bps:f busiest_link_bps:f busiest_link_bytes:i",
    "updates": "time_s:f ues:i full:b pilot_changes:i power_changes:i compute_s:f lsfd_scalars:f "
    "p_lsfd_scalars:f lsfd_multiplications:f p_lsfd_multiplications:f",
    "links": "src:s dst:s rate_bps:f messages:i offered_bytes:i delivered_bytes:i lost_bytes:i mean_wait_s:f "
    "data_offered_bytes:f data_carried_bytes:f peak_data_bps:f overloaded_s:f",
    "link_load": "time_s:f src:s dst:s data_bps:f carried_bps:f control_bytes:i",
    "mentions": "sent_s:f received_s:f kind:s src:s dst:s status:s ue:i change:s",
    "routes": "route:i hop:i src:s dst:s segment:s",
    "aps": "ap:i name:s x_m:f y_m:f cpu:i",
}
SCHEMAS = {
    table: pa.schema([(column[:-2], _TYPES[column[-1]]) for column in columns.split()])
    for table, columns in _COLUMNS.items()
}
ADDED_COLUMNS = {"ues": SCHEMAS["ues"].names[SCHEMAS["ues"].names.index("class") :], "aps": ["cpu"]}
"""The columns that the runs of releases 0.1 and 0.2 lack."""
COUNTING_TABLES = ("link_load", "routes", "mentions")
COUNTING_COLUMNS = {
    "messages": ["segment", "route", "hops"],
    "timeline": [
        "backhaul_bytes",
        "mean_data_bps",
        "mean_delivered_bps",
        "busiest_link_bps",
        "busiest_link_bytes",
    ],
}
"""The tables and columns that the runs of releases up to 0.3 lack."""
DOWNLINK_BLOCKS = pa.schema(
    [*SCHEMAS["blocks"], ("se_downlink", pa.float64()), ("throughput_downlink_bps", pa.float64())]
)


def schema_of(name: str, scenario: Scenario) -> pa.Schema:
    """Return a table's columns in a run of this scenario. Only a run with a downlink has columns for it."""
    return DOWNLINK_BLOCKS if name == "blocks" and scenario.radio.downlink_share else SCHEMAS[name]


class TableSink:
    """Collects one table. With a folder it streams there, so that memory stays flat."""

    def __init__(self, name: str, folder: Path | None, schema: pa.Schema | None = None) -> None:
        self.schema = schema or SCHEMAS[name]
        self._path = folder and folder / f"{name}.parquet"
        self._writer: pq.ParquetWriter | None = None
        self._rows: list[Sequence[Any]] = []
        self._parts: list[pa.Table] = []

    def add_row(self, *values: Any) -> None:
        """Add one row. NaN and None become null."""
        self._rows.append(values)
        if len(self._rows) >= FLUSH_ROWS // 4:
            self._flush_rows()

    def add_columns(self, *columns: Any) -> None:
        """Add rows, given as one array for each column."""
        arrays = [
            column if isinstance(column, pa.Array) else pa.array(column, field.type, from_pandas=True)
            for column, field in zip(columns, self.schema, strict=True)
        ]
        self.add_table(pa.Table.from_arrays(arrays, schema=self.schema))

    def add_table(self, part: pa.Table) -> None:
        """Add the rows of a table that has this one's columns."""
        if self._path is None:
            self._parts.append(part)
        else:
            texts = [field.name for field in self.schema if field.type == pa.string()]
            self._writer = self._writer or pq.ParquetWriter(self._path, self.schema, use_dictionary=texts)
            self._writer.write_table(part)

    def close(self) -> pa.Table | Path:
        """Return the table, or the file that holds it."""
        self._flush_rows()
        if self._path is None:
            return pa.concat_tables([self.schema.empty_table(), *self._parts])
        if self._writer is None:
            pq.write_table(self.schema.empty_table(), self._path)
        else:
            self._writer.close()
        return self._path

    def _flush_rows(self) -> None:
        if self._rows:
            rows, self._rows = self._rows, []
            self.add_columns(*zip(*rows, strict=True))
