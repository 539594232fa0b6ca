import os
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import cfaccess
from cfaccess.report.pages import run_page
from cfaccess.study.sweep import SweepResult
from tests.support import INF, run_small, small

MARKUP = '</script><img src="x" onerror="alert(1)"><b>$\\frac$ & co</b>'


@pytest.fixture(scope="session")
def story(tmp_path_factory):
    """A saved run of moving UEs in which AP 4 fails, with what each UE believed at some times.

    The physical layer is off. Its blocks are written here: UE 0 has SE 2 before 0.5 s and 4 from then on.
    """
    folder = tmp_path_factory.mktemp("story") / "run"
    scenario = small(
        {
            "traffic.initial_ues": 0,
            "traffic.rate_per_s": 14.0,
            "mobility.model": "random-waypoint",
            "mobility.speed_mps": 15.0,
            "events": [{"at_s": 0.4, "fail": "ap:4"}, {"at_s": 0.8, "recover": "ap:4"}],
        }
    )
    simulation = cfaccess.Simulation(scenario, threads=1)
    simulation.add_ue((10.0, 10.0), holding_s=5.0, name=MARKUP)
    beliefs, states = {}, {}
    for time_s in (0.2913, 0.6217, 0.9341):
        simulation.run_until(time_s)
        beliefs[time_s] = {ue: simulation.ue(ue) for ue in simulation.ues}
        states[time_s] = simulation.state()
    simulation.run().save(folder)

    block = np.arange(round(1 / scenario.radio.block_s))
    se = np.where(block < len(block) // 2, 2.0, 4.0)
    columns = {"block": block, "ue": 0, "se": se, "se_instant": se + 1, "throughput_bps": 20e6 * se}
    pd.DataFrame(columns).to_parquet(folder / "blocks.parquet")
    result = cfaccess.Result.load(folder)
    return SimpleNamespace(folder=folder, result=result, beliefs=beliefs, states=states, name=MARKUP)


@pytest.fixture(scope="session")
def roaming():
    """Fast cellular UEs on two CPUs and a tree. The link to AP 0 fails at 0.9 s."""
    settings = {
        **{"access.policy": "cellular", "network.cpus": 2, "fronthaul.topology": "tree"},
        **{"traffic.arrivals": "none", "traffic.initial_ues": 8, "traffic.mean_holding_s": INF},
        **{"mobility.model": "random-direction", "mobility.speed_mps": 40.0, "mobility.step_s": 0.02},
        **{"access.measure_interval_s": 0.02, "access.time_to_trigger_s": 0.1},
        **{"handover.t310_s": 0.02, "handover.q_out_db": -1.0, "handover.q_in_db": 0.0},
    }
    switch = run_small(settings | {"duration_s": 0.01}).links.query("src == 'ap:0'").dst.item()
    return run_small(settings | {"events": [{"at_s": 0.9, "fail": ["ap:0", switch]}]})


@pytest.fixture(scope="session")
def costly():
    """A run with files and every cost."""
    return run_small(
        {
            **{"phy.enabled": True, "phy.combining": "mr", "phy.aging": True, "radio.max_se": 1.5},
            **{"traffic.data": "ftp-3", "traffic.file_bytes": 200_000, "traffic.outage_bps": 5e6},
            **{"mobility.model": "random-direction", "mobility.speed_mps": 5.0, "air.model": "radio"},
            **{"fronthaul.overload": "compress", "fronthaul.rate_bps": 2e8, "warmup_s": 0.1},
        }
    )


@pytest.fixture(scope="session")
def sweep():
    """Two rates and two policies. Blocking is rate / 100 + policy / 10 ± 0.01, and a third replication fails."""
    rows = [
        {
            "traffic.rate_per_s": rate,
            "access.policy": policy,
            "replication": replication,
            "fingerprint": "0",
            "error": MARKUP if np.isnan(noise) else None,
            "blocking_probability": rate / 100 + index / 10 + noise,
        }
        for rate in (20, 10)
        for index, policy in enumerate(("competitive", MARKUP))
        for replication, noise in enumerate((-0.01, 0.01, np.nan))
    ]
    return SweepResult(small(), ["traffic.rate_per_s", "access.policy"], pd.DataFrame(rows))


@pytest.fixture
def no_plots(monkeypatch):
    """The plots take most of a report's time, and have tests of their own."""
    monkeypatch.setattr(run_page, "_OVER_TIME", ())
    monkeypatch.setattr(run_page, "_DISTRIBUTIONS", ())


@pytest.fixture(scope="session")
def browser():
    """Headless Chromium. Without one the tests skip, except in CI."""
    missing = pytest.fail if os.environ.get("CI") else pytest.skip
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        missing("There is no chromium on PATH.")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright is not installed.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a report. The test fails if the page logs an error, opens a dialogue or asks for anything else."""
    context = browser.new_context(offline=True, viewport={"width": 1300, "height": 900})
    faults = []

    def open_report(path):
        page, address = context.new_page(), path.as_uri()
        page.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda request: request.url.startswith((address, "data:")) or faults.append(request.url),
        )
        page.goto(address)
        page.locator("[aria-busy=true]").wait_for(state="detached")
        return page

    yield open_report
    context.close()
    assert faults == []
