"""What each UE takes from its battery after the warm-up."""

import numpy as np

from cfaccess.arrays import Floats, Ints
from cfaccess.engine.clock import Clock
from cfaccess.results.tables import UES_AT_ONCE
from cfaccess.scenario import Scenario
from cfaccess.scenario.classes import views
from cfaccess.scenario.window import Window
from cfaccess.units import NS_PER_S

PARTS = ("asleep", "listening", "preambles", "control", "data")
PREAMBLE_S = 0.001
"""The length of preamble format 0 in TS 38.211."""
CONTROL_BPS = 1e6
"""The rate at which a UE is taken to send control messages. It is our own choice."""
S_PER_DAY = 86_400


class EnergyLog:
    """A UE sleeps or listens at all times. Sending comes on top, and is at full power for preambles and control."""

    def __init__(self, clock: Clock, scenario: Scenario) -> None:
        self._clock, self._scenario = clock, scenario
        self._window = Window.of(scenario)
        self._sending: dict[int, tuple[float, int]] = {}  # By UE, its power for data and since when.
        # By UE: the seconds spent asleep and awake, its preambles, its control bytes, and its joules for data.
        initial = sum(view.traffic.initial_ues for view in views(scenario).values())
        self._used = np.zeros((initial, len(PARTS)))
        self._class = np.zeros(initial, dtype=np.int32)
        self._prices = _prices(scenario)
        self._used_by_class = np.zeros_like(self._prices)

    def set_data_w(self, ue: int, power_w: float) -> None:
        """Say what a UE draws for its pilots and data from the next block on."""
        now_ns = self._window.next_block(self._clock.now) * self._window.block_ns
        now_ns = min(max(now_ns, self._window.start_ns), self._window.end_ns)
        old_w, since_ns = self._sending.pop(ue, (0.0, now_ns))
        if old_w:
            self._rows(ue)[ue, 4] += old_w * (now_ns - since_ns) / NS_PER_S
        if power_w:
            self._sending[ue] = power_w, now_ns

    def add_control(self, ues: Ints, sizes: Ints) -> None:
        """Take the sizes of messages that these UEs have sent after the warm-up."""
        np.add.at(self._rows(int(ues.max(initial=0)))[:, 3], ues, sizes)

    def add_stay(
        self, ues: Ints | int, ue_class: int, present_ns: int, awake_ns: int, preambles: int
    ) -> None:
        """Take the times of one UE, or of several that had the same."""
        rows = self._rows(ues if isinstance(ues, int) else int(np.max(ues, initial=0)))
        rows[ues, :3] = (present_ns - awake_ns) / NS_PER_S, awake_ns / NS_PER_S, preambles
        self._class[ues] = ue_class

    def close(self) -> int:
        """End the account, and return a number above every UE's id."""
        for ue in list(self._sending):
            self.set_data_w(ue, 0.0)
        for first in range(0, len(self._used), UES_AT_ONCE):
            lot = slice(first, first + UES_AT_ONCE)
            for part, used in enumerate(self._used[lot].T):
                self._used_by_class[:, part] += np.bincount(self._class[lot], used, len(self._prices))
        return len(self._used)

    def of_ues_j(self, ues: Ints) -> Floats:
        """Return the energy of these UEs."""
        return np.asarray((self._used[ues] * self._prices[self._class[ues]]).sum(axis=1))

    def statistics(self, files: int, ue_class: int | None = None) -> dict[str, float | None]:
        """Return the summary's `ue_energy`, for all UEs or for one class, which has completed so many files."""
        classes = slice(None) if ue_class is None else [ue_class]
        joules = (self._used_by_class[classes] * self._prices[classes]).sum(axis=0).tolist()
        present_s = float(self._used_by_class[classes, :2].sum())
        battery_j = self._scenario.energy.battery_wh * 3600
        parts = {"power": sum(joules), **dict(zip(PARTS, joules, strict=True))}
        return {f"{name}_w": part / present_s if present_s else None for name, part in parts.items()} | {
            "per_file_j": sum(joules[1:]) / files if files else None,
            "battery_days": battery_j * present_s / sum(joules) / S_PER_DAY if sum(joules) > 1e-100 else None,
        }

    def _rows(self, last_ue: int) -> Floats:
        if (more := last_ue + 1 - len(self._used)) > 0:
            more += len(self._used) // 4 + 64
            self._used, self._class = np.pad(self._used, ((0, more), (0, 0))), np.pad(self._class, (0, more))
        return self._used


def _prices(scenario: Scenario) -> Floats:
    """Return the (classes, parts) joules for one unit of each part."""
    energy = scenario.energy
    limits_mw = [own.max_power_mw or scenario.radio.max_power_mw for own in scenario.classes.values()]
    power_mw = np.array(limits_mw or [scenario.radio.max_power_mw])
    prices = np.tile(
        [energy.ue_sleep_w, energy.ue_listen_w, PREAMBLE_S, 8 / CONTROL_BPS, 1.0], (len(power_mw), 1)
    )
    prices[:, 2:4] *= energy.ue_w + power_mw[:, None] / 1000 / energy.amplifier_efficiency
    return prices
