import numpy as np
import pytest
from matplotlib.figure import Figure

import cfaccess
from cfaccess import InputError, report
from cfaccess.report.plots import series
from tests.support import run_small, small

RUN_PLOTS = [
    name
    for name in report.__all__
    if name.startswith("plot_") and name not in ("plot_sweep", "plot_sequence", "plot_sensitivity")
]
NOTHING_KEPT = {f"record.{table}": 0 for table in ("messages", "blocks", "events", "positions", "ues")}


@pytest.fixture
def ax():
    return Figure().subplots()


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


def stopped_at_once():
    return cfaccess.Simulation(small(), threads=1).finish()


@pytest.mark.parametrize(
    "make",
    [
        lambda: run_small({"traffic.initial_ues": 0, "traffic.rate_per_s": 1e-9}),
        lambda: run_small({**NOTHING_KEPT, "record.timeline_s": np.inf, "warmup_s": 0.5}),
        stopped_at_once,
    ],
    ids=["no UE", "nothing kept", "stopped at once"],
)
def test_every_plot_copes_with_an_empty_run(make):
    result = make()
    for name in RUN_PLOTS:
        ax = Figure().subplots()
        getattr(report, name)(ax, result)
        assert ax.get_xlabel()


def test_the_overview_is_one_whole_picture(story, tmp_path):
    report.save_overview(story.result, tmp_path / "overview.png")
    assert [path.name for path in tmp_path.iterdir()] == ["overview.png"]
    assert (tmp_path / "overview.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("bins", [500, 3])
def test_the_area_under_the_message_rate_is_the_number_of_messages(ax, story, monkeypatch, bins):
    monkeypatch.setattr(series, "TIME_BINS", bins)
    report.plot_messages(ax, story.result)
    time_s, rate = curve(ax, "all kinds")
    assert len(time_s) <= bins + 1
    assert np.diff(time_s) @ rate[1:] == pytest.approx(len(story.result.messages))


def test_the_se_distribution_has_half_its_mass_at_each_level(ax, story):
    report.plot_se_distribution(ax, story.result)
    assert curve(ax, "bound").tolist() == [[2, 2, 4], [0, 0.5, 1]]


def test_access_delays_are_in_milliseconds(ax, story):
    report.plot_access_delay_distribution(ax, story.result)
    assert ax.lines[0].get_xdata().max() == pytest.approx(1e3 * story.result.ues.access_delay_s.max())


def test_the_map_shows_the_state_of_that_moment(ax, story):
    report.plot_map(ax, story.result, 0.6217, ue=0)
    drawn = {each.get_label(): each.get_offsets() for each in ax.collections}
    state = story.states[0.6217]
    assert drawn["failed AP"].tolist() == [[75, 75]]
    assert sorted([*drawn["UE"][:, 0], *drawn.get("unserved", np.empty((0, 2)))[:, 0]]) == pytest.approx(
        sorted(state["x_m"])
    )

    links = np.array(ax.collections[0].get_segments())
    assert np.abs(links[:, 0] - links[:, 1]).max() <= 75
    ends_at_an_ap = np.isin(links[:, 1].round(6), [25, 75, 125]).all(axis=1)
    assert not ends_at_an_ap.all()
    assert ends_at_an_ap.sum() == sum(len(belief.serving) for belief in story.beliefs[0.6217].values())


def test_the_map_refuses_a_time_or_ue_outside_the_run(ax, story):
    with pytest.raises(InputError, match="from 0 to 1 s"):
        report.plot_map(ax, story.result, 2.0)
    with pytest.raises(InputError, match="UE 999 is not on the map"):
        report.plot_map(ax, story.result, ue=999)


def test_a_sequence_chart_has_a_lifeline_for_each_ap_that_it_shows(ax, story):
    report.plot_sequence(ax, story.result, 0, rows=6)
    bids = story.result.messages.query("src == 'ue:0'").sort_values("sent_s").dst[:2]
    assert [label.get_text() for label in ax.get_xticklabels()] == [
        "UE\n0",
        *bids.str.replace("ap:", "AP\n"),
        "CPU",
    ]
    assert "the first 6 of" in ax.get_title("left")


def test_a_sweep_has_a_curve_for_each_policy_with_its_interval(ax, sweep):
    report.plot_sweep(ax, sweep, "blocking_probability")
    assert ax.get_xlabel() == "traffic.rate_per_s"
    (first, _, (bars,)), (second, *_) = ax.containers
    assert first.get_xydata() == pytest.approx(np.array([[10, 0.1], [20, 0.2]]))
    assert second.get_ydata() == pytest.approx([0.2, 0.3])
    assert bars.get_segments()[0][:, 1] == pytest.approx([0, 0.1 + 0.12706], abs=1e-4)


def test_a_sweep_can_show_differences_against_a_key_that_is_no_number(ax, sweep):
    report.plot_sweep(ax, sweep, "blocking_probability", x="access.policy", difference=True)
    assert ax.containers[1][0].get_ydata() == pytest.approx([-0.1, 0.0])
    ax.figure.draw_without_rendering()
    with pytest.raises(InputError, match="Did you mean 'blocking_probability'"):
        report.plot_sweep(ax, sweep, "blocking_prob")
