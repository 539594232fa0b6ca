"""How the APs are shared out among the CPUs."""

import pytest

from cfaccess.notices import InputWarning
from tests.support import run_small

GRID = {"network.aps": 64, "network.layout": "grid", "network.side_m": 400.0, "duration_s": 0.01}


def test_an_uneven_split_draws_a_warning_whose_advice_gives_an_even_one(tmp_path):
    with pytest.warns(InputWarning, match="K-means .* a column cpu") as caught:
        uneven = run_small(GRID | {"network.cpus": 16})
    counts = uneven.aps.cpu.value_counts()
    assert f"from {counts.min()} to {counts.max()} APs" in str(caught[-1].message)
    assert str(caught[-1].message) in uneven.warnings

    sites = uneven.aps[["x_m", "y_m"]]
    sites = sites.assign(cpu=(4 * (sites.x_m // 100) + sites.y_m // 100).astype(int))
    sites.to_csv(tmp_path / "sites.csv", index=False)
    even = run_small(GRID | {"network.cpus": 16, "network.positions_file": tmp_path / "sites.csv"})
    assert even.aps.cpu.value_counts().tolist() == [4] * 16
    assert not any("K-means" in text for text in even.warnings)


def test_an_even_split_draws_none():
    assert not any("K-means" in text for text in run_small(GRID | {"network.cpus": 4}).warnings)
