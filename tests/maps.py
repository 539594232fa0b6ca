"""A small made-up town, written in both of the formats of `channel.map_file`.

Two streets of 10 m cells meet at a corner, one along y = 0 and one along x = 80. No path reaches the last point.
`python -m tests.maps` writes tests/data/two_streets.zip.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

from cfaccess.formats import pack_map

POINTS_M = np.array([(x, 0.0) for x in range(0, 90, 10)] + [(80.0, y) for y in range(10, 90, 10)])
APS_M = np.array([[5.0, 4.0], [76.0, 3.0], [83.0, 55.0]])


def paths(ap):
    """Return two paths for each point. The first is direct along the AP's streets, and the second is reflected."""
    dx_m, dy_m = (POINTS_M - APS_M[ap]).T
    distance_m = np.sqrt(dx_m**2 + dy_m**2 + 8.5**2)
    seen = (np.abs(dx_m) < 6) | (np.abs(dy_m) < 4.5)
    free_db = -43.3 - 20 * np.log10(distance_m)
    columns = {
        "power": (free_db - 25 * ~seen, free_db - 30),
        "aod_az": (np.degrees(np.arctan2(dy_m, dx_m)), 40 + dx_m),
        "aod_el": (np.degrees(np.arccos(-8.5 / distance_m)), np.full(len(seen), 100.0)),
        "inter": (2.0 * ~seen, np.full(len(seen), 11.0)),
    }
    tables = {name: np.column_stack(pair).astype(np.float32) for name, pair in columns.items()}
    for table in tables.values():
        table[-1] = table[::3, 1] = np.nan
        if ap == 0:
            table[12:] = np.nan
    return tables


def write_deepmimo(folder):
    folder.mkdir(parents=True)
    sets = {
        "txrx_set_0": {"id": 0, "is_tx": False, "is_rx": True, "num_points": len(POINTS_M)},
        "txrx_set_1": {"id": 1, "is_tx": True, "is_rx": True, "num_points": len(APS_M)},
    }
    params = {"version": "4.0.5", "rt_params": {"frequency": 3.5e9}, "txrx_sets": sets}
    (folder / "params.json").write_text(json.dumps(params, indent=2))
    for ap, xy_m in enumerate(APS_M):
        places = {"rx_pos": np.c_[POINTS_M, np.full(len(POINTS_M), 1.5)], "tx_pos": np.array([[*xy_m, 10]])}
        for name, values in (paths(ap) | places).items():
            np.savez_compressed(folder / f"{name}_t001_tx{ap:03}_r000.npz", **{name: values})
    return folder


def write_radio_map(path, **changes):
    x_m, y_m = np.meshgrid(np.arange(0, 90, 10.0), np.arange(0, 90, 10.0))
    gain, (column, row) = np.zeros((len(APS_M), 9, 9), np.float32), (POINTS_M.T / 10).astype(int)
    gain[:, row, column] = [np.nansum(10 ** (paths(ap)["power"] / 10), axis=1) for ap in range(len(APS_M))]
    arrays = {
        "path_gain": gain,
        "cell_centers": np.dstack([x_m, y_m, np.full_like(x_m, 1.5)]),
        "tx_positions": np.c_[APS_M, np.full(len(APS_M), 10)],
    }
    np.savez(path, **{name: value for name, value in (arrays | changes).items() if value is not None})
    return path


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        (Path(__file__).parent / "data/two_streets.zip").open("wb") as file,
    ):
        pack_map(write_deepmimo(Path(scratch, "town")), file)
