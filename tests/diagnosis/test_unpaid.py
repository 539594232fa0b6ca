"""Warnings of costs that are off, and of files and UEs that are left behind."""

import pytest

from cfaccess import Scenario
from cfaccess.diagnosis import before_run
from cfaccess.world.inputs import Inputs
from tests.support import INF, run_small

PHY = {"phy.enabled": True, "phy.combining": "mr", "duration_s": 0.2, "warmup_s": 0.1}
MOVING = {"mobility.model": "random-direction"}


def after(changes):
    return [text for text in run_small(changes).summary["warnings"] if "no effect" not in text]


def before(changes):
    scenario = Scenario.load("paper", changes)
    return [text for text in before_run(scenario, Inputs.read(scenario)) if "no effect" not in text]


@pytest.mark.parametrize(
    ("changes", "words", "remedies"),
    [
        (
            {"fronthaul.bits_per_value": 5},
            "fronthaul.quantise",
            [
                {"fronthaul.bits_per_value": 6},
                {"fronthaul.quantise": True},
                {"fronthaul.overload": "compress"},
            ],
        ),
        (  # 0.25/f_D is 2 ms at 18.7 m/s and 2 GHz.
            {**MOVING, "mobility.speed_mps": 19.0},
            "phy.aging",
            [
                {"mobility.speed_mps": 18.5},
                {"phy.aging": True},
                {"radio.block_s": 0.001},
                {"mobility.model": "static"},
            ],
        ),
        (
            {**MOVING, "mobility.speed_mps": 3.0, "radio.carrier_hz": 28e9},
            "0.00089 s",
            [{"radio.carrier_hz": 3.5e9}],
        ),
    ],
)
def test_a_cost_that_would_matter_draws_a_warning_that_goes_with_each_remedy(changes, words, remedies):
    (text,) = before(changes)
    assert words in text
    for remedy in [*remedies, {"phy.enabled": False}]:
        assert before(changes | remedy) == []


@pytest.mark.parametrize(("metres", "count"), [(60, 1), (20, 0)])
def test_the_speed_of_a_trace_comes_from_its_tracks(tmp_path, metres, count):
    (tmp_path / "car.movements").write_text(f"0 0 5 2 {metres} 5\n")
    texts = before({"mobility.trace_file": tmp_path / "car.movements"})
    assert sum("30 m/s" in text for text in texts) == sum("phy.aging" in text for text in texts) == count


def test_an_overloaded_link_that_is_ignored():
    (text,) = after(PHY | {"fronthaul.rate_bps": 1e9})
    assert "142% of its rate" in text  # Three streams of 473 Mb/s.
    assert after(PHY | {"fronthaul.rate_bps": 1e9, "fronthaul.overload": "shed"}) == []
    assert after(PHY | {"fronthaul.rate_bps": 1.5e9}) == []


def test_many_unfinished_files():
    batch = PHY | {
        "traffic.data": "ftp-1",
        "traffic.rate_per_s": 0.0,
        "traffic.initial_ues": 20,
        "cpu.theta": 0.0,
    }
    batch |= {"radio.pilots": 10, "cpu.pilot_scheme": "ib-km"}
    (text,) = after(batch | {"traffic.file_bytes": 10**8})
    assert "20 of 20 are unfinished" in text
    assert after(batch | {"traffic.file_bytes": 10_000}) == []
    assert after(batch | {"traffic.file_bytes": 10**8, "traffic.initial_ues": 19}) == []


def test_links_too_slow_for_one_stream_draw_a_warning():
    """A stream of 12 bits takes 456 Mb/s, and one of 4 bits 152."""
    slow = {"fronthaul.overload": "shed", "fronthaul.rate_bps": 4.6e8}
    (text,) = before(slow)
    assert text.startswith("No UE can be decoded")
    assert (
        before(slow | {"fronthaul.rate_bps": 4.7e8})
        == before(slow | {"fronthaul.overload": "compress"})
        == []
    )


STAYING = PHY | {"traffic.arrivals": "batch", "traffic.initial_ues": 0, "traffic.mean_holding_s": INF}


def test_ues_without_a_slot_are_named_as_the_cause():
    network = {"network.aps": 16, "radio.pilots": 10, "traffic.ues": 500}
    network |= {"access.policy": "strongest-n", "access.aps_per_ue": 1}
    files = {"traffic.data": "ftp-3", "traffic.file_bytes": 100, "traffic.files_per_s": 10.0}
    result = run_small(STAYING | network | files | {"duration_s": 0.4, "radio.block_s": 0.01})
    (text,) = [text for text in result.summary["warnings"] if "unfinished" in text]
    assert "340 of 500 UEs have no slot: the APs have 160" in text
    assert "file_bytes" not in text


@pytest.mark.parametrize("data", ["full-buffer", "ftp-1", "ftp-3"])
def test_a_run_that_delivers_nothing_warns(data):
    changes = STAYING | {"traffic.data": data, "traffic.ues": 3, "traffic.files_per_s": 30.0}
    (text,) = after(changes | {"events": [{"at_s": 0.0, "fail": "cpu"}]})
    assert text.startswith("Nothing was delivered")
    assert not any("Nothing" in text for text in after(changes))


def test_nothing_is_missed_if_no_ue_has_data():
    assert after(STAYING | {"traffic.data": "ftp-3", "traffic.ues": 3, "traffic.files_per_s": 0.0}) == []
