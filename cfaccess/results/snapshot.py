"""One instant of a network, from a static drop or from a run, and the steps that decide and evaluate it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from cfaccess import phy, plugins
from cfaccess.algorithms import pilots, power, selection
from cfaccess.algorithms.downlink import own_link_powers
from cfaccess.algorithms.forwarding import usefulness
from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.arrays import Bools, Complexes, Floats, Ints, checked
from cfaccess.errors import InputError, require_choice, require_real
from cfaccess.network.topology import build_layout
from cfaccess.phy.decoding.impairments import distortion, doppler_of
from cfaccess.phy.decoding.lsfd import decoding_weights
from cfaccess.phy.decoding.sinr_terms import sinr_terms
from cfaccess.phy.static import CENTRALISED, NetworkState
from cfaccess.protocol.load_policy import policy_of
from cfaccess.scenario import Scenario, require_scenario
from cfaccess.scenario.sections import Combining
from cfaccess.units import from_db
from cfaccess.world.correlation import unpack
from cfaccess.world.geometry import Area
from cfaccess.world.propagation import Links
from cfaccess.world.streams import Streams
from cfaccess.world.world import World

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """One drop and the decisions made on it so far. Make one with `draw`, `from_arrays` or `Simulation.snapshot`.

    Attributes:
        scenario: the settings.
        gain_db: (L, K) gains over noise; −inf where there is no link.
        corr: (L, K, N, N) spatial correlation matrices over noise; with `los`, of the scattered part only.
        los: (L, K, N) direct parts under Rician fading, or None. `gain_db` includes them.
        ap_xy_m, ue_xy_m, area: (L, 2) and (K, 2) positions and their area, if known.
        cpu_of_ap: (L,) each AP's CPU, if there are several.
        serving: (L, K) whether AP l serves UE k; None before `select_aps`.
        pilot: (K,) pilots, from 0; None before `assign_pilots`.
        data_power_mw: (K,) data powers; None before `set_powers`.
        ue: (K,) the UEs' ids in the run that the snapshot was taken from; otherwise None.
        pilot_power_mw: (K,) the pilots' powers in that run; None if all have `radio.pilot_power_mw`.
    """

    scenario: Scenario
    gain_db: Floats
    corr: Complexes
    ap_xy_m: Floats | None = None
    ue_xy_m: Floats | None = None
    area: Area | None = None
    los: Complexes | None = field(default=None, kw_only=True)
    cpu_of_ap: Ints | None = field(default=None, kw_only=True)
    serving: Bools | None = field(default=None, kw_only=True)
    pilot: Ints | None = field(default=None, kw_only=True)
    data_power_mw: Floats | None = field(default=None, kw_only=True)
    ue: Ints | None = field(default=None, kw_only=True)
    pilot_power_mw: Floats | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        aps, ues, antennas, _ = self.corr.shape
        decided = [name for name in ("serving", "pilot", "data_power_mw") if getattr(self, name) is not None]
        return f"<Snapshot of {aps} APs with {antennas} antennas and {ues} UEs; decided: {decided}>"

    @property
    def view(self) -> NetworkView:
        """The network as a pilot scheme or power rule sees it."""
        serving, gain = _decided(self.serving, "select_aps"), from_db(self.gain_db)
        audible = (gain > 0) & (self.gain_db >= self.scenario.access.min_gain_db)
        served, heard = LinkList.where(serving, gain), LinkList.where(serving | audible, gain)
        aps, ues = gain.shape
        known = {"ue_ids": self.ue, "pilot": self.pilot, "power_mw": self.data_power_mw}
        given: dict[str, Any] = {name: value.copy() for name, value in known.items() if value is not None}
        return NetworkView(
            aps, ues, served, heard, self.ap_xy_m, self.ue_xy_m, self.area, self.scenario, **given
        )

    def select_aps(
        self, policy: str | plugins.Plugin | None = None, *, rescue: str | None = None
    ) -> "Snapshot":
        """Decide which APs serve which UEs, and drop any earlier pilots and powers.

        Args:
            policy: any `access.policy` that has a rule for snapshots, as all shipped ones do; or `strongest`, under
                which each AP fills its slots with its strongest UEs. `scalable` also assigns the pilots.
            rescue: `last` or `strongest`, where the competition takes a UE that has no AP.
        """
        scenario, pilot = changed(self.scenario, {"access.rescue": rescue}), None
        if policy == "strongest":
            serving = selection.select_strongest(
                self.gain_db, scenario.ues_per_ap, scenario.access.min_gain_db
            )
        else:
            serving, pilot = _selected(
                changed(scenario, {"access.policy": policy}), self.gain_db, self.cpu_of_ap
            )
        return replace(self, scenario=scenario, serving=serving, pilot=pilot, data_power_mw=None)

    def assign_pilots(self, scheme: str | plugins.Plugin | None = None) -> "Snapshot":
        """Assign pilots by a scheme's name, or by a function `scheme(view, rng)` that returns them."""
        drop = replace(self, scenario=changed(self.scenario, {"cpu.pilot_scheme": scheme}))
        rng = Streams(self.scenario.seed, self.scenario.replication).get("pilots")
        return replace(drop, pilot=pilots.assign_pilots(drop.view, drop.scenario.cpu.pilot_scheme, rng))

    def one_ue_per_pilot(self) -> "Snapshot":
        """Enforce the paper's Assumption 1: of an AP's UEs that share a pilot, it keeps only one."""
        links = self.view.served
        kept = selection.one_ue_per_pilot(links, _decided(self.pilot, "assign_pilots"))
        serving = np.zeros(self.gain_db.shape, dtype=bool)
        serving[links.ap[kept], links.ue[kept]] = True
        return replace(self, serving=serving)

    def set_powers(
        self, rule: str | plugins.Plugin | None = None, *, theta: float | None = None
    ) -> "Snapshot":
        """Set data powers by a rule's name, or by a function `rule(view)`.

        `fractional` and `local-fractional` have the exponent `theta`. `max-min` needs the pilots.
        """
        drop = replace(self, scenario=changed(self.scenario, {"cpu.power_rule": rule, "cpu.theta": theta}))
        if drop.scenario.cpu.power_rule == "max-min":
            return replace(drop, data_power_mw=_max_min_powers(drop))
        return replace(drop, data_power_mw=power.set_powers(drop.view, drop.scenario.cpu.power_rule))

    def spectral_efficiency(
        self,
        *,
        combining: str | None = None,
        decoding: str | None = None,
        samples: int | None = None,
        bits: int | None = None,
        doppler: ArrayLike | None = None,
        cooperation: str | None = None,
    ) -> Floats:
        """Return the (K,) SE of Lemma 1 in bit/s/Hz. See `cfaccess.phy.spectral_efficiency`.

        By default, `bits` follows `fronthaul.quantise`, and `doppler` follows `phy.aging` and `mobility.speed_mps`.
        Only the estimates that reach `fronthaul.min_share` count, and the SE shrinks with `radio.downlink_share`.
        Among several CPUs, `cooperation` is by default `cpu.cooperation`, and the backhaul has no limits.
        """
        combining = self.scenario.phy.combining if combining is None else combining
        require_choice("combining", combining, (*get_args(Combining), *CENTRALISED))
        if combining in CENTRALISED and decoding is None:  # It takes the place of `cpu.decoding` too.
            decoding = "p-lsfd"
        scenario = changed(_decoded(self.scenario, decoding), {"phy.samples": samples})
        _require_no_limits(scenario)
        if bits is None and scenario.fronthaul.is_quantised:
            bits = scenario.fronthaul.bits_per_value
        if doppler is None and scenario.phy.aging:
            doppler = _doppler(scenario)
        return (1 - scenario.radio.downlink_share) * phy.spectral_efficiency(
            self.corr,
            _decided(self.serving, "select_aps"),
            _decided(self.pilot, "assign_pilots"),
            _decided(self.data_power_mw, "set_powers"),
            *block_of(scenario, self.pilot_power_mw),
            combining=combining,
            decoding=scenario.cpu.decoding,
            samples=scenario.phy.samples,
            seed=scenario.replication,
            los=self.los,
            bits=bits,
            doppler=doppler,
            forwarded=self._forwarded(),
            cpu_of_ap=self.cpu_of_ap,
            cooperation=cooperation or ("full" if self.cpu_of_ap is None else scenario.cpu.cooperation),
        )

    def downlink_spectral_efficiency(
        self,
        *,
        precoding: str | None = None,
        samples: int | None = None,
        share: float | None = None,
        link_power_mw: ArrayLike | None = None,
    ) -> Floats:
        """Return the (K,) downlink SE in bit/s/Hz. See `cfaccess.phy.downlink_spectral_efficiency`.

        By default, `precoding` is the APs' combiner, and `share`, of the data samples, is `radio.downlink_share`.
        The (L, K) `link_power_mw` are by default those of `cpu.downlink_rule`.
        """
        scenario = changed(self.scenario, {"phy.samples": samples})
        precoding = scenario.phy.local_combining if precoding is None else precoding
        share = scenario.radio.downlink_share if share is None else require_real("share", share)
        if not 0 < share <= 1:
            raise InputError(
                f"The downlink's share of the data samples is {share:g}, but must be above 0 and at most 1. "
                "Set radio.downlink_share, or pass share=1 to give it all of them."
            )
        if scenario.phy.aging:
            raise InputError("The downlink has no model of channel aging. Set phy.aging = false.")
        if precoding in CENTRALISED and scenario.fronthaul.is_quantised:
            raise InputError(
                f'The centralised "{precoding}" has no model of quantised samples on the fronthaul. '
                'Set fronthaul.quantise = false, or choose a local precoder such as "lp-mmse".'
            )
        _require_all_estimates(scenario)
        return share * phy.downlink_spectral_efficiency(
            self.corr,
            _decided(self.serving, "select_aps"),
            _decided(self.pilot, "assign_pilots"),
            _decided(self.data_power_mw, "set_powers"),
            scenario.radio.ap_power_mw,
            *block_of(scenario, self.pilot_power_mw),
            precoding=precoding,
            samples=scenario.phy.samples,
            seed=scenario.replication,
            los=self.los,
            link_power_mw=own_link_powers(self.view) if link_power_mw is None else link_power_mw,
        )

    def switching_spectral_efficiency(self, *, decoding: str | None = None) -> Floats:
        """Return the (K,) SE of Corollary 1 in bit/s/Hz: MR combining, and new pilots in each block."""
        scenario = _decoded(self.scenario, decoding)
        _require_all_estimates(scenario)
        if scenario.fronthaul.is_quantised or scenario.phy.aging:
            raise InputError("Corollary 1 has no quantisation or aging. Turn them off, or use cfaccess.run.")
        if self.los is not None:
            raise InputError(
                "Corollary 1 holds for Rayleigh fading only. For Rician fading, use cfaccess.run with "
                'cpu.pilot_scheme = "switch".'
            )
        return (1 - scenario.radio.downlink_share) * phy.switching_spectral_efficiency(
            self.corr,
            _decided(self.serving, "select_aps"),
            _decided(self.data_power_mw, "set_powers"),
            *block_of(scenario, self.pilot_power_mw),
            decoding=scenario.cpu.decoding,
        )

    def _forwarded(self) -> Bools | None:
        if not (least := self.scenario.fronthaul.min_share):
            return None
        view, forwarded = self.view, np.zeros(self.gain_db.shape, dtype=bool)
        forwarded[view.served.ap, view.served.ue] = usefulness(view) >= least
        return forwarded


def snapshot_of(world: World, ues: Sequence[int], ue_xy_m: Floats, links: Iterable[Links]) -> Snapshot:
    """Return the snapshot of these UEs of a world, with their (K, 2) positions and their links."""
    aps, layout = len(world.ap_xy_m), world.propagation.layout
    gain_db, corr = np.full((aps, len(ues)), -np.inf), np.zeros((aps, len(ues), *layout.shape), dtype=complex)
    los = np.zeros(corr.shape[:3], dtype=complex) if world.scenario.channel.fading == "rician" else None
    for column, (ue, own) in enumerate(zip(ues, links, strict=True)):
        gain_db[own.aps, column] = own.gain_db
        corr[own.aps, column] = unpack(world.propagation.packed_correlation(ue, own), layout)
        if los is not None and (direct := world.propagation.direct_part(ue, own)) is not None:
            los[own.aps, column] = direct
    cpu_of_ap = build_layout(world).cpu_of_ap if world.scenario.network.cpus > 1 else None
    return Snapshot(
        world.scenario, gain_db, corr, world.ap_xy_m, ue_xy_m, world.area, los=los, cpu_of_ap=cpu_of_ap
    )


def _max_min_powers(drop: Snapshot) -> Floats:
    """Return the max-min powers under the combiners and weights of full power."""
    scenario, serving = drop.scenario, _decided(drop.serving, "select_aps")
    pilot, limit_mw = _decided(drop.pilot, "assign_pilots"), scenario.radio.max_power_mw
    full_mw = limit_mw * serving.any(axis=0).astype(float)
    state = NetworkState.checked(
        drop.corr, serving, full_mw, *block_of(scenario, drop.pilot_power_mw), drop.los
    )
    moments = state.moments(pilot, scenario.phy.local_combining, scenario.phy.samples, scenario.replication)
    added = distortion(scenario.fronthaul.bits_per_value) * scenario.fronthaul.is_quantised
    distortions = np.full(len(serving), added)
    weights = decoding_weights(moments, full_mw, scenario.cpu.decoding, distortions=distortions)
    return power.max_min(sinr_terms(moments, weights, len(full_mw), distortions), full_mw, limit_mw)


def _decoded(scenario: Scenario, decoding: str | None) -> Scenario:
    """Return the scenario with another decoding. The powers are already set, so their rule must not forbid it."""
    return changed(scenario, {"cpu.decoding": decoding, "cpu.power_rule": "fractional"})


def _selected(scenario: Scenario, gain_db: Floats, cpu_of_ap: Ints | None) -> tuple[Bools, Ints | None]:
    """Return the serving matrix of the scenario's policy, and its pilots if it assigns them."""
    policy, tau_p = policy_of(scenario, cpu_of_ap), scenario.radio.pilots
    with plugins.blamed("policy", scenario.access.policy):
        result = policy.select_aps(gain_db.copy())
        matrix, pilots = result if isinstance(result, tuple) else (result, None)
        serving = checked("its serving matrix", matrix, gain_db.shape, bool)
        pilot = own_copy("its pilots", pilots, gain_db.shape[1:], int)
        if serving.sum(axis=1).max() > scenario.ues_per_ap or (
            pilot is not None and np.any((pilot < 0) | (pilot >= tau_p))
        ):
            raise InputError(
                f"an AP can serve at most {scenario.ues_per_ap} UEs, on the pilots from 0 to {tau_p - 1}."
            )
        return serving, pilot


def own_copy(name: str, value: ArrayLike | None, shape: tuple[int, ...], dtype: type = float) -> Any:
    """Return a checked copy of an array, if there is one."""
    return None if value is None else checked(name, value, shape, dtype).copy()


def changed(scenario: Scenario | None, changes: dict[str, Any]) -> Scenario:
    """Return the scenario, or the paper's, with those of `changes` that are not None."""
    scenario = Scenario() if scenario is None else scenario
    require_scenario(scenario)
    given = {key: value for key, value in changes.items() if value is not None}
    return scenario.replace(given)


def _require_no_limits(scenario: Scenario) -> None:
    if scenario.fronthaul.overload != "ignore":
        raise InputError(
            "A snapshot has no fronthaul, so it cannot tell which estimates fit. Use cfaccess.run, or draw it from "
            'scenario.replace({"fronthaul.overload": "ignore"}).'
        )


def _require_all_estimates(scenario: Scenario) -> None:
    _require_no_limits(scenario)
    if scenario.network.cpus > 1:
        raise InputError("This SE has no model of several CPUs. Set network.cpus = 1.")
    if scenario.fronthaul.min_share:
        raise InputError(
            "This SE counts every serving link. Set fronthaul.min_share = 0, or use cfaccess.run."
        )


def _doppler(scenario: Scenario) -> float:
    mobility = scenario.mobility
    if mobility.trace_file or mobility.model not in plugins.BUILT_IN["mobility"]:
        raise InputError(
            "A snapshot does not know the speeds of a trace or a mobility plug-in. Pass doppler=."
        )
    speed_mps = 0.0 if mobility.model == "static" else mobility.speed_mps
    return doppler_of(speed_mps, scenario.radio)


def block_of(scenario: Scenario, pilot_power_mw: Floats | None = None) -> tuple[Floats | float, int, int]:
    """Return the pilot power, unless one is given, and τp and τc."""
    radio = scenario.radio
    return (
        radio.pilot_power_mw if pilot_power_mw is None else pilot_power_mw,
        radio.pilots,
        radio.block_samples,
    )


def _decided(value: T | None, step: str) -> T:
    if value is None:
        raise InputError(
            f"This needs {step}() first. Each step returns a new snapshot: drop = drop.{step}()."
        )
    return value
