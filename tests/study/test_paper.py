"""Measuring the paper's experiments, in this process and in workers. `validation/paper.py` is the long check."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from cfaccess import snapshot
from cfaccess.errors import InputError
from cfaccess.study.paper import measure

SCRIPT = """
import os
from cfaccess.study.pool import run_tasks

print(sorted(run_tasks(lambda n: (n * n, os.environ["OPENBLAS_NUM_THREADS"]), [2, 3], jobs=2)))
"""


def test_a_row_summarises_the_drops_that_the_static_api_gives():
    calls = []
    table = measure("mr", drops=2, seed=3, jobs=1, progress=lambda *call: calls.append(call)).table
    drops = [
        snapshot.draw(ues=50, seed=3, replication=index).select_aps().set_powers(theta=0) for index in (0, 1)
    ]
    fixed = np.percentile([drop.assign_pilots().spectral_efficiency(combining="mr") for drop in drops], 5)
    switched = np.percentile([drop.switching_spectral_efficiency() for drop in drops], 5)
    row = table.set_index(["scheme", "ues"]).loc["switch", 50]
    assert (row.se_p5, row.se_p5_gain) == pytest.approx((switched, switched / fixed - 1))
    assert row.se_p5_low <= row.se_p5 <= row.se_p5_high
    assert calls == [("mr", 0, 2), ("mr", 1, 2), ("mr", 2, 2)]


def test_workers_give_the_same_table_and_it_lies_near_the_papers():
    table = measure("delta", drops=2, jobs=2).table
    pd.testing.assert_frame_equal(table, measure("delta", drops=2, jobs=1).table)
    assert table.delta_published.tolist() == [0.24, 0.27, 0.30, 0.32, 0.21, 0.23, 0.25, 0.27]
    assert np.abs(table.delta - table.delta_published).max() < 0.08


def test_workers_need_no_main_guard_and_use_one_thread(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, check=True
    )
    assert done.stdout == "[(2, (4, '1')), (3, (9, '1'))]\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "pilot"}, "Did you mean 'pilots'"),
        ({"name": "mr", "drops": 0}, "drops must be"),
        ({"name": "mr", "jobs": 0}, "jobs must be"),
        ({"name": "mr", "seed": -1}, "seed"),
    ],
)
def test_bad_input_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        measure(**arguments)
