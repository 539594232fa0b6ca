"""One request on the air, and the rest over the fronthaul.

A UE sends its strongest gains to one AP, its master, which starts it at once with a first pilot and power. The CPU
then tells each of the other APs which UEs are its strongest, and these decode them unasked. The UE never learns of
them, so they cost no message on the air.
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from itertools import takewhile
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from cfaccess import protocol
from cfaccess.protocol.policies.ranking import Gains, at_least, rank

Gain = Annotated[float, 16]
Pilot = Annotated[int, 10]
FILE_TRAFFIC = ("ftp-1", "ftp-3", "periodic")
"""The kinds of traffic whose files have `traffic.file_bytes`."""


def with_small_files(scenario: Any, most_bytes: int = protocol.SMALL_FILE_BYTES) -> list[str]:
    """Return the classes of UE that send small files. Without classes, the one name is empty."""
    traffic = (scenario.by_class("traffic", key) for key in ("data", "file_bytes"))
    return [
        name
        for name, data, size in zip(scenario.classes or [""], *traffic, strict=True)
        if data in FILE_TRAFFIC and size <= most_bytes
    ]


def how_many(gain_db: Gains, options: Mapping[str, Any], drift_db: float = 0.0) -> int:
    """Return how many gains a UE reports: up to `reported_aps` that may lie within `reach_db` of its strongest."""
    floor_db = gain_db.max(initial=-np.inf) - options["reach_db"] - 2 * drift_db
    return int(min(options["reported_aps"], np.sum(gain_db >= floor_db)))


def handicap_db(reported_db: Gains, options: Mapping[str, Any]) -> float:
    """Return what a UE's gains lose in the APs' ranking: the share `fairness` of their sum, in dB."""
    return float(options["fairness"] * 10 * np.log10(np.sum(10 ** (reported_db / 10)) or 1))


class Attach(protocol.Message, frozen=True):
    """Asks an AP to be the UE's master, or gives its master new gains. A higher version replaces a lower one."""

    version: Annotated[int, 16]
    started: bool
    gains_db: tuple[tuple[Annotated[int, 16], Gain], ...]


class Members(protocol.Message, frozen=True):
    """A master's UEs, each with its last request and the pilot that it started on, if it did so here."""

    by_ue: tuple[tuple[int, Attach, Pilot | None], ...]


class Strongest(protocol.Message, frozen=True):
    """An AP's strongest UEs, with their gains and first pilots. Later pilots come with the CPU's schedule."""

    ues: tuple[tuple[int, Gain, Pilot | None], ...]


class Candidates(protocol.Message, frozen=True):
    """The best of one CPU's UEs at an AP of another CPU, and the values by which they are ranked."""

    ap: Annotated[int, 16]
    strongest: Strongest
    ranks_db: tuple[Gain, ...]


Ranked = dict[int, tuple[float, tuple[int, float, int | None]]]
"""By UE, the value by which an AP ranks it, and its entry in `Strongest`."""


class LeanUe(protocol.Ue):
    """Holds one slot. While it has none, it asks its strongest APs one by one, and waits at those that are full."""

    def on_start(self) -> None:
        self.attach = Attach(0, False, ())
        self.sends_survey = self.options["survey"]
        self._started = self._outdated = False
        self._better: int | None = None
        self._asked_last: int | None = None
        self._trigger = protocol.TimeToTrigger(self)

    @property
    def master(self) -> int | None:
        """The strongest AP that has granted it a slot."""
        return max(self.serving, key=self.gain_db, default=None)

    def wanted(self) -> list[int]:
        """Return the APs that the UE should have asked, in order."""
        if self.master is None:
            return self.heard()[: self.options["masters_tried"]]
        return [ap for ap in (self.master, self._better) if ap is not None and self.hears(ap)]

    def on_idle(self) -> None:
        wanted, cause = self.wanted(), "movement" if self.moving else "failure"
        for ap in sorted(self.contacted - {*wanted}):
            self.release(ap, cause)
        if self._outdated and self.master is not None:
            self._ask(self.master, cause)
        elif unasked := [ap for ap in wanted if ap not in self.contacted]:
            self._ask(unasked[0], cause if self._started else "arrival")
        elif not self.silent:
            self.end_selection()

    def on_grant(self, grant: protocol.Grant) -> None:
        self._outdated |= self._has_drifted() or self._asked_last != grant.ap
        self._started = True
        if grant.ap == self._better:
            self._better = None

    def on_measurement(self, changed: bool) -> None:
        if (master := self.master) is None:
            return
        self._outdated |= changed and self._has_drifted()
        bar_db = self.gain_db(master) + self.scenario.access.hysteresis_db * self.moving
        leaders = list(takewhile(lambda ap: self.gain_db(ap) > bar_db, self.heard()))
        if self._better in leaders:  # The UE waits there, and only a stronger AP is of interest.
            leaders = leaders[: leaders.index(self._better)]
        else:
            self._better = None
        if due := self._trigger.due(leaders):
            self._better = max(due, key=self.gain_db)

    def on_found(self, ap: int, cause: str) -> None:
        super().on_found(ap, cause)
        if cause == "failure" and ap not in dict(self.attach.gains_db):  # It has woken or recovered.
            self._outdated |= ap in dict(self._gains_to_report())

    def _has_drifted(self) -> bool:
        margin_db = self.scenario.access.hysteresis_db
        told = dict(self.attach.gains_db)
        unknown = any(ap not in told for ap in self.heard()[:1])
        return unknown or any(abs(self.gain_db(ap) - gain_db) > margin_db for ap, gain_db in told.items())

    def _gains_to_report(self) -> tuple[tuple[int, float], ...]:
        is_small = self.ue_class in with_small_files(self.scenario)
        heard = self.heard()[: self.options["small_file_aps"] if is_small else None]
        gains_db = tuple((each, self.gain_db(each)) for each in heard[: self.options["reported_aps"]])
        drift_db = self.scenario.access.hysteresis_db * self.moving  # A smaller change is not reported.
        return gains_db[: how_many(np.array([gain for _, gain in gains_db]), self.options, drift_db)]

    def _ask(self, ap: int, cause: str) -> None:
        self.attach = Attach(self.attach.version + 1, self._started, self._gains_to_report())
        self._outdated = False
        self._asked_last = ap
        self.request(ap, self.attach, cause)
        if self.options["early_data"] and self.attach.version == 1:
            self.send_small_file(ap)


class LeanAp(protocol.Ap):
    """Gives its slots to the UEs whose master it is, and fills the rest with the UEs that the CPU names."""

    def on_start(self) -> None:
        self.requests: dict[int, Attach] = {}
        self.strongest = Strongest(())
        self._first_pilots: dict[int, int] = {}
        self._reporting = self.timer(self._report)

    def on_request(self, ue: int, message: protocol.Message) -> None:
        assert isinstance(message, Attach)
        self.requests[ue] = message
        if ue in self.slots or self.free_slots:
            self._admit(ue)
        else:
            self.reject(ue)

    def on_leave(self, ue: int) -> None:
        self.requests.pop(ue, None)
        self._first_pilots.pop(ue, None)
        self._reporting.within(0)
        if self.free_slots and (waiting := self.requests.keys() - self.slots):
            self._admit(max(waiting, key=lambda each: rank(self.ues[each].gain_db, each)))

    def on_fronthaul(self, peer: int, message: protocol.Message) -> None:
        assert isinstance(message, Strongest)
        self.strongest = message
        self.assist({ue: gain_db for ue, gain_db, _ in message.ues})

    def on_silent(self, peer: int) -> None:
        self.on_fronthaul(peer, Strongest(()))

    def _admit(self, ue: int) -> None:
        self._reporting.within(0)
        if self.requests[ue].started:
            self.grant(ue)
            return
        if ue not in self._first_pilots:
            taken = np.isin(np.arange(self.scenario.radio.pilots), list(self._first_pilots.values()))
            self._first_pilots[ue] = int(np.lexsort((taken, self._load(ue)))[0])
        excess_db = max(0.0, self.ues[ue].gain_db - self.options["full_power_db"])
        power_mw = self.scenario.radio.max_power_mw * 10 ** (-self.scenario.cpu.theta * excess_db / 10)
        self.grant(ue, pilot=self._first_pilots[ue], power_mw=power_mw)

    def _load(self, without: int) -> Gains:
        """Return what the AP senses on each pilot. UEs may be silent, so it adds what it was told."""
        load = self.pilot_load(without)
        if not self.scenario.has_pauses:
            return load
        gains_db = {ue: gain_db for ue, gain_db, _ in self.strongest.ues} | {
            ue: self.ues[ue].gain_db for ue in self.slots
        }
        told = self.told_pilots().items()
        return at_least(
            load, ((pilot, gains_db[ue]) for ue, pilot in told if ue in gains_db and ue != without)
        )

    def _report(self) -> None:
        members = ((ue, self.requests[ue], self._first_pilots.get(ue)) for ue in sorted(self.slots))
        self.tell(protocol.CPU, Members(tuple(members)))


class LeanCpu(protocol.Cpu):
    """A change of one UE concerns only the APs that it has named, however large the network is."""

    def on_start(self) -> None:
        self._members: dict[int, Members] = {}
        # By UE and master.
        self._claims: defaultdict[int, dict[int, tuple[Attach, int | None]]] = defaultdict(dict)
        self._heard: defaultdict[int, Ranked] = defaultdict(dict)  # By AP.
        self._foreign: defaultdict[int, dict[int, Ranked]] = defaultdict(dict)  # By AP and other CPU.
        self._offered: dict[int, Candidates] = {}
        self._changed: set[int] = set()
        self._telling = self.timer(self._tell)

    def on_fronthaul(self, peer: int, message: protocol.Message) -> None:
        self._telling.within(0)
        if isinstance(message, Candidates):
            offer = zip(message.ranks_db, message.strongest.ues, strict=True)
            self._foreign[message.ap][peer] = {entry[0]: (rank_db, entry) for rank_db, entry in offer}
            self._changed.add(message.ap)
            return
        assert isinstance(message, Members)
        old, self._members[peer] = self._members.get(peer, Members(())), message
        for ue, _, _ in (member for member in old.by_ue if member not in message.by_ue):
            self._set_claim(ue, peer, None)
        for ue, attach, pilot in (member for member in message.by_ue if member not in old.by_ue):
            self._set_claim(ue, peer, (attach, pilot))

    def on_silent(self, peer: int) -> None:
        self._changed |= {ap for ap, offers in self._foreign.items() if offers.pop(peer, None) is not None}
        self.on_fronthaul(peer, Members(()))

    def _set_claim(self, ue: int, master: int, claim: tuple[Attach, int | None] | None) -> None:
        """During a handover two masters claim a UE, and the newer request counts."""
        claims = self._claims[ue]
        for ap in {ap for attach, _ in claims.values() for ap, _ in attach.gains_db}:
            if self._heard[ap].pop(ue, None):
                self._changed.add(ap)
        if claim:
            claims[master] = claim
        else:
            del claims[master]
        if not claims:
            del self._claims[ue]
            self.set_survey(ue, {})
            return
        attach, pilot = max(claims.values(), key=lambda each: each[0].version)
        if not self.options["survey"]:
            self.set_survey(ue, dict(attach.gains_db))
        less_db = handicap_db(np.array([gain_db for _, gain_db in attach.gains_db]), self.options)
        for ap, gain_db in attach.gains_db:
            self._heard[ap][ue] = gain_db - less_db, (ue, gain_db, pilot)
            self._changed.add(ap)

    def _tell(self) -> None:
        changed, self._changed, slots = self._changed, set(), self.scenario.ues_per_ap
        for ap in sorted(changed):
            known = {
                ue: each for offer in self._foreign[ap].values() for ue, each in offer.items()
            } | self._heard[ap]
            best = heapq.nlargest(slots, known.values(), key=lambda each: rank(each[0], each[1][0]))
            strongest = Strongest(tuple(entry for _, entry in best))
            if (owner := self.cpus_of_aps().item(ap)) == self.own_number():
                self.tell(ap, strongest)
            elif (offer := Candidates(ap, strongest, tuple(each[0] for each in best))) != self._offered.get(
                ap
            ):
                self._offered[ap] = offer
                self.tell(self.cpu_peer(owner), offer, key=ap)


class Lean(protocol.Policy):
    """`access.policy = "lean"`."""

    ue, ap, cpu = LeanUe, LeanAp, LeanCpu
    senses_pilots = bars_cut_off_aps = on_each_cpu = True
    options = {
        "reported_aps": 40,
        "masters_tried": 8,
        "full_power_db": 0.0,
        "reach_db": 1000.0,
        "small_file_aps": 1000,
        "fairness": 0.0,
        "survey": True,
        "early_data": False,
    }
    settings = {
        "cpu.pilot_scheme": "refined",
        "cpu.assignment": "incremental",
        "cpu.full_interval_s": 0.5,
        "cpu.power_rule": "local-fractional",
        "cpu.theta": 0.45,
        "cpu.dead_band_db": 1.0,
        "fronthaul.min_share": 0.0125,
        "fronthaul.quantise": True,
        "fronthaul.bits_per_value": 5,
        "fronthaul.statistics_bits": 12,
    }
    wording = {"attach": "with its strongest gains, at {gain_db} dB"}

    def __init__(self, scenario: Any) -> None:
        super().__init__(scenario)
        for name in ("reported_aps", "masters_tried", "small_file_aps", "reach_db"):
            if self.options[name] < 1:
                raise ValueError(f"access.options.{name} must be at least 1.")
        if not 0 <= self.options["fairness"] <= 1:
            raise ValueError("access.options.fairness must be from 0 to 1.")

    @classmethod
    def idle_options(cls, scenario: Any) -> Mapping[str, str]:
        reason = f"no UE sends files of at most {protocol.SMALL_FILE_BYTES:,} bytes"
        idle = {} if with_small_files(scenario) else {"small_file_aps": reason, "early_data": reason}
        if any(data not in ("full-buffer", *FILE_TRAFFIC) for data in scenario.by_class("traffic", "data")):
            idle.pop("early_data", None)  # A plug-in's packets can have any size.
        elif scenario.radio.short_share and not with_small_files(scenario, scenario.radio.short_bytes):
            idle["early_data"] = "only files of at most radio.short_bytes can go early"
        return idle

    def select_aps(self, gain_db: Gains) -> NDArray[np.bool_]:
        """UEs take their masters in the order of their ids."""
        slots, options = self.scenario.ues_per_ap, self.options
        serving, reported_db = np.zeros(gain_db.shape, dtype=bool), np.full(gain_db.shape, -np.inf)
        for ue, column in enumerate(gain_db.T):
            heard = protocol.by_strength(column, self.scenario.access.min_gain_db)
            if free := [ap for ap in heard[: options["masters_tried"]] if serving[ap].sum() < slots]:
                serving[free[0], ue] = True
                reported = heard[: how_many(column[heard], options)]
                reported_db[reported, ue] = column[reported] - handicap_db(column[reported], options)
        for row, others_db in zip(serving, np.where(serving, -np.inf, reported_db), strict=True):
            row[protocol.by_strength(others_db)[: slots - row.sum()]] = True
        return serving

    def check(self, ues: Mapping[int, LeanUe], aps: Mapping[int, LeanAp]) -> None:
        """A UE has one master, which has its last gains, unless all APs that it may ask are full."""
        for name, ue in ues.items():
            assert len(ue.serving) <= 1, f"ue:{name} has the masters {sorted(ue.serving)}."
            better = ue.heard()[: self.options["masters_tried"]]
            for master in ue.serving:
                bar_db = ue.gain_db(master) + self.scenario.access.hysteresis_db * ue.moving
                # A static UE measures again only where messages can be lost, and may keep a weaker master.
                looks = ue.moving or len(ue.contacted) > 1
                better = [index for index in better[:1] if looks and ue.gain_db(index) > bar_db]
                self._check_gains(ue, dict(aps[master].requests[name].gains_db))
            for index in better:
                assert not aps[index].free_slots, f"ap:{index} has a free slot that ue:{name} should hold."
        for index, ap in aps.items():
            for name, _, _ in ap.strongest.ues:
                assert ues[name].serving, f"ap:{index} decodes ue:{name}, which has no master."

    def _check_gains(self, ue: LeanUe, told: dict[int, float]) -> None:
        """The master knows the strongest AP of a moving UE, and all that a static one may report."""
        margin_db = self.scenario.access.hysteresis_db
        for index, gain_db in told.items():
            assert abs(ue.gain_db(index) - gain_db) <= margin_db, f"The master of ue:{ue.id} has old gains."
        count = 1 if ue.moving else self.options["reported_aps"]
        if ue.ue_class in with_small_files(self.scenario):
            count = min(count, self.options["small_file_aps"])
        heard = ue.heard()
        for index in heard[:count]:
            within_reach = ue.gain_db(index) >= ue.gain_db(heard[0]) - self.options["reach_db"]
            assert index in told or not within_reach, f"The master of ue:{ue.id} does not know of ap:{index}."
