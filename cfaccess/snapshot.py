"""Static snapshots: one drop of UEs, with no clock and no messages.

    drop = snapshot.draw(ues=50)
    drop = drop.select_aps("competitive")
    drop = drop.assign_pilots("user-group")
    drop = drop.set_powers(theta=1.0)
    se = drop.spectral_efficiency()

Each step returns a new snapshot, so schemes can branch from the same drop. The steps call the rules that the
simulator's nodes call, and an argument that is left out comes from the snapshot's scenario.
"""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cfaccess import phy, plugins
from cfaccess.algorithms import pilots, power, selection
from cfaccess.algorithms.view import LinkList, NetworkView
from cfaccess.arrays import Bools, Complexes, Floats, Ints, checked
from cfaccess.errors import InputError, require_whole
from cfaccess.phy.decoding.impairments import distortion, doppler_of
from cfaccess.phy.decoding.lsfd import decoding_weights
from cfaccess.phy.decoding.sinr_terms import sinr_terms
from cfaccess.phy.static import NetworkState
from cfaccess.protocol.choice import policy_of
from cfaccess.scenario import Scenario, require_scenario
from cfaccess.units import MAX_GAIN_DB, from_db
from cfaccess.world.correlation import unpack
from cfaccess.world.geometry import Area
from cfaccess.world.streams import Streams
from cfaccess.world.traffic import Arrival
from cfaccess.world.world import Inputs, World

__all__ = ["Snapshot", "draw", "from_arrays"]

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """One drop and the decisions made on it so far. Make one with `draw` or `from_arrays`.

    Attributes:
        scenario: the settings.
        gain_db: (L, K) gains over noise; −inf where there is no link.
        corr: (L, K, N, N) spatial correlation matrices over noise; with `los`, of the scattered part only.
        los: (L, K, N) direct parts under Rician fading, or None. `gain_db` includes them.
        ap_xy_m, ue_xy_m, area: (L, 2) and (K, 2) positions and their area, if known.
        serving: (L, K) whether AP l serves UE k; None before `select_aps`.
        pilot: (K,) pilots, from 0; None before `assign_pilots`.
        data_power_mw: (K,) data powers; None before `set_powers`.
    """

    scenario: Scenario
    gain_db: Floats
    corr: Complexes
    ap_xy_m: Floats | None = None
    ue_xy_m: Floats | None = None
    area: Area | None = None
    los: Complexes | None = field(default=None, kw_only=True)
    serving: Bools | None = field(default=None, kw_only=True)
    pilot: Ints | None = field(default=None, kw_only=True)
    data_power_mw: Floats | None = field(default=None, kw_only=True)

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
        return NetworkView(aps, ues, served, heard, self.ap_xy_m, self.ue_xy_m, self.area, self.scenario)

    def select_aps(
        self, policy: str | plugins.Plugin | None = None, *, rescue: str | None = None
    ) -> "Snapshot":
        """Decide which APs serve which UEs, and drop any earlier pilots and powers.

        Args:
            policy: any `access.policy` that has a rule for snapshots, as all shipped ones do; or `strongest`, under
                which each AP serves its τp strongest UEs. `scalable` also assigns the pilots.
            rescue: `last` or `strongest`, where the competition takes a UE that has no AP.
        """
        scenario, pilot = _changed(self.scenario, {"access.rescue": rescue}), None
        if policy == "strongest":
            serving = selection.select_strongest(
                self.gain_db, scenario.radio.pilots, scenario.access.min_gain_db
            )
        else:
            serving, pilot = _selected(_changed(scenario, {"access.policy": policy}), self.gain_db)
        return replace(self, scenario=scenario, serving=serving, pilot=pilot, data_power_mw=None)

    def assign_pilots(self, scheme: str | plugins.Plugin | None = None) -> "Snapshot":
        """Assign pilots by a scheme's name, or by a function `scheme(view, rng)` that returns them."""
        drop = replace(self, scenario=_changed(self.scenario, {"cpu.pilot_scheme": scheme}))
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
        drop = replace(self, scenario=_changed(self.scenario, {"cpu.power_rule": rule, "cpu.theta": theta}))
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
    ) -> Floats:
        """Return the (K,) SE of Lemma 1 in bit/s/Hz. See `cfaccess.phy.spectral_efficiency`.

        By default, `bits` follows `fronthaul.quantise`, and `doppler` follows `phy.aging` and `mobility.speed_mps`.
        """
        scenario = _changed(
            _decoded(self.scenario, decoding), {"phy.combining": combining, "phy.samples": samples}
        )
        _require_all_estimates(scenario)
        if bits is None and scenario.fronthaul.is_quantised:
            bits = scenario.fronthaul.bits_per_value
        if doppler is None and scenario.phy.aging:
            doppler = _doppler(scenario)
        return phy.spectral_efficiency(
            self.corr,
            _decided(self.serving, "select_aps"),
            _decided(self.pilot, "assign_pilots"),
            _decided(self.data_power_mw, "set_powers"),
            *_block(scenario),
            combining=scenario.phy.combining,
            decoding=scenario.cpu.decoding,
            samples=scenario.phy.samples,
            seed=scenario.replication,
            los=self.los,
            bits=bits,
            doppler=doppler,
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
        return phy.switching_spectral_efficiency(
            self.corr,
            _decided(self.serving, "select_aps"),
            _decided(self.data_power_mw, "set_powers"),
            *_block(scenario),
            decoding=scenario.cpu.decoding,
        )


def draw(
    scenario: Scenario | None = None,
    *,
    ues: int | None = None,
    seed: int | None = None,
    replication: int | None = None,
) -> Snapshot:
    """Return a drop in which UE k has the place and channel that it arrives with in a run of `scenario`.

    Args:
        scenario: the settings; by default the paper's.
        ues: K; by default all UEs of the scenario's files, or `traffic.initial_ues` + `traffic.ues`.
        seed, replication: replace the scenario's. Each replication is an independent drop.
    """
    scenario = _changed(scenario, {"seed": seed, "replication": replication})
    inputs = Inputs.read(scenario)
    scenario = inputs.resolve(scenario)
    if (
        scenario.channel.nearest_aps < scenario.network.aps
    ):  # The arrays are dense, so nothing would be saved.
        scenario = scenario.replace({"channel.nearest_aps": scenario.network.aps})
    world = World(scenario, inputs)
    traffic = world.scenario.traffic
    listed = {traffic.initial_ues + row: arrival for row, arrival in enumerate(inputs.listed or [])}
    if ues is None:
        ues = traffic.initial_ues + (traffic.ues if inputs.listed is None else len(listed))
    ues = require_whole("ues", ues, 0, world.max_ues)

    aps, layout = len(world.ap_xy_m), world.propagation.layout
    gain_db, ue_xy_m = np.full((aps, ues), -np.inf), np.empty((ues, 2))
    corr = np.zeros((aps, ues, *layout.shape), dtype=complex)
    los = np.zeros(corr.shape[:3], dtype=complex) if scenario.channel.fading == "rician" else None
    for ue in range(ues):
        ue_xy_m[ue] = world.profile(ue, listed.get(ue, Arrival(0.0)), np.inf).start_m
        links = world.propagation.links(ue, ue_xy_m[ue])
        gain_db[links.aps, ue] = links.gain_db
        corr[links.aps, ue] = unpack(world.propagation.packed_correlation(ue, links), layout)
        if los is not None and (parts := world.propagation.direct_part(ue, links)) is not None:
            los[links.aps, ue] = parts
    return Snapshot(world.scenario, gain_db, corr, world.ap_xy_m, ue_xy_m, world.area, los=los)


def from_arrays(
    gain_db: ArrayLike | None = None,
    *,
    angle_rad: ArrayLike | None = None,
    corr: ArrayLike | None = None,
    los: ArrayLike | None = None,
    ap_xy_m: ArrayLike | None = None,
    ue_xy_m: ArrayLike | None = None,
    wrap_side_m: float | None = None,
    serving: ArrayLike | None = None,
    pilot: ArrayLike | None = None,
    data_power_mw: ArrayLike | None = None,
    scenario: Scenario | None = None,
) -> Snapshot:
    """Return a snapshot of your own arrays, which are checked and copied. Give `gain_db` or `corr`.

    Args:
        gain_db: (L, K) gains over noise, for powers in mW; −inf where there is no link.
        angle_rad: (L, K) angles that go with `gain_db`, for local scattering; by default uniformly random.
        corr: (L, K, N, N) correlation matrices over noise, whose trace/N is the linear gain.
        los: (L, K, N) direct parts g that go with `corr`, for Rician fading. They add ‖g‖²/N to the gain.
        ap_xy_m, ue_xy_m: (L, 2) and (K, 2) positions, which only `ib-km` and `gb-km` need.
        wrap_side_m: side of the square, if its opposite edges are joined.
        serving, pilot, data_power_mw: (L, K), (K,) and (K,) decisions that you have already made.
        scenario: the settings, such as the number of pilots; by default the paper's.
    """
    scenario = _changed(scenario, {})
    if los is None and scenario.channel.fading == "rician":
        raise InputError(
            'channel.fading = "rician" needs the direct parts. Give corr and los, or use draw().'
        )
    gains, matrices, parts = _channel(scenario, gain_db, angle_rad, corr, los)
    aps, ues = gains.shape
    if aps == 0:
        raise InputError("The arrays need at least one AP, along their first axis.")
    sizes = {"network.aps": aps, "network.layout": "random", "network.antennas": matrices.shape[-1]}
    drop = Snapshot(
        scenario.replace(sizes),
        gains,
        matrices,
        *_geometry(_own("ap_xy_m", ap_xy_m, (aps, 2)), _own("ue_xy_m", ue_xy_m, (ues, 2)), wrap_side_m),
        los=parts,
        serving=_own("serving", serving, (aps, ues), bool),
        pilot=_own("pilot", pilot, (ues,), int),
        data_power_mw=_own("data_power_mw", data_power_mw, (ues,)),
    )
    if drop.pilot is not None and np.any((drop.pilot < 0) | (drop.pilot >= scenario.radio.pilots)):
        raise InputError(f"pilot must lie between 0 and radio.pilots − 1 = {scenario.radio.pilots - 1}.")
    if drop.data_power_mw is not None and np.any(drop.data_power_mw < 0):
        raise InputError("data_power_mw must not be negative. Give it in mW, not dBm.")
    return drop


def _max_min_powers(drop: Snapshot) -> Floats:
    """Return the max-min powers under the combiners and weights of full power."""
    scenario, serving = drop.scenario, _decided(drop.serving, "select_aps")
    pilot, limit_mw = _decided(drop.pilot, "assign_pilots"), scenario.radio.max_power_mw
    full_mw = limit_mw * serving.any(axis=0).astype(float)
    state = NetworkState.checked(drop.corr, serving, full_mw, *_block(scenario), drop.los)
    moments = state.moments(pilot, scenario.phy.combining, scenario.phy.samples, scenario.replication)
    added = distortion(scenario.fronthaul.bits_per_value) * scenario.fronthaul.is_quantised
    distortions = np.full(len(serving), added)
    weights = decoding_weights(moments, full_mw, scenario.cpu.decoding, distortions=distortions)
    return power.max_min(sinr_terms(moments, weights, len(full_mw), distortions), full_mw, limit_mw)


def _decoded(scenario: Scenario, decoding: str | None) -> Scenario:
    """Return the scenario with another decoding. The powers are already set, so their rule must not forbid it."""
    return _changed(scenario, {"cpu.decoding": decoding, "cpu.power_rule": "fractional"})


def _selected(scenario: Scenario, gain_db: Floats) -> tuple[Bools, Ints | None]:
    """Return the serving matrix of the scenario's policy, and its pilots if it assigns them."""
    policy, tau_p = policy_of(scenario), scenario.radio.pilots
    with plugins.blamed("policy", scenario.access.policy):
        result = policy.select_aps(gain_db.copy())
        matrix, pilots = result if isinstance(result, tuple) else (result, None)
        serving = checked("its serving matrix", matrix, gain_db.shape, bool)
        pilot = _own("its pilots", pilots, gain_db.shape[1:], int)
        if serving.sum(axis=1).max() > tau_p or (
            pilot is not None and np.any((pilot < 0) | (pilot >= tau_p))
        ):
            raise InputError(f"an AP can serve at most {tau_p} UEs, on the pilots from 0 to {tau_p - 1}.")
        return serving, pilot


def _channel(
    scenario: Scenario,
    gain_db: ArrayLike | None,
    angle_rad: ArrayLike | None,
    corr: ArrayLike | None,
    los: ArrayLike | None,
) -> tuple[Floats, Complexes, Complexes | None]:
    if los is not None and corr is None:
        raise InputError(
            "los goes with corr, the scattered part. phy.local_scattering makes that from gains."
        )
    if corr is not None and gain_db is None and angle_rad is None:
        matrices: Complexes = checked("corr", corr, ("L", "K", "N", "N"), complex).copy()
        nobody = np.zeros(matrices.shape[:2])
        state = NetworkState.checked(matrices, nobody, nobody.sum(axis=0), *_block(scenario), los)
        with np.errstate(divide="ignore"):
            return 10 * np.log10(state.gain), matrices, state.los
    if gain_db is None or corr is not None:
        raise InputError("Give either gain_db, with angle_rad if you have it, or corr alone.")
    gains: Floats = checked("gain_db", gain_db, ("L", "K"), float, minus_inf=True).copy()
    if gains.max(initial=0) > MAX_GAIN_DB:
        raise InputError(
            f"gain_db reaches {gains.max():.0f} dB. Give gains over noise in dB, not linear ones."
        )
    if angle_rad is None:
        rng = Streams(scenario.seed, scenario.replication).get("angles")
        angle_rad = rng.uniform(-np.pi, np.pi, gains.shape[::-1]).T
    spread_deg = scenario.channel.angular_spread_deg
    return gains, phy.local_scattering(gains, angle_rad, scenario.network.antennas, spread_deg), None


def _geometry(
    ap_xy_m: Floats | None, ue_xy_m: Floats | None, wrap_side_m: float | None
) -> tuple[Floats | None, Floats | None, Area | None]:
    if ap_xy_m is None and ue_xy_m is None and wrap_side_m is None:
        return None, None, None
    if ap_xy_m is None or ue_xy_m is None:
        raise InputError("Give both ap_xy_m and ue_xy_m, or no positions and no wrap_side_m.")
    if wrap_side_m is None:
        return ap_xy_m, ue_xy_m, Area.around(np.concatenate([ap_xy_m, ue_xy_m]))
    side_m = float(checked("wrap_side_m", wrap_side_m, (), float).item())
    if side_m <= 0:
        raise InputError(f"wrap_side_m must be above 0, not {wrap_side_m}.")
    return ap_xy_m, ue_xy_m, Area((side_m, side_m))


def _own(name: str, value: ArrayLike | None, shape: tuple[int, ...], dtype: type = float) -> Any:
    return None if value is None else checked(name, value, shape, dtype).copy()


def _changed(scenario: Scenario | None, changes: dict[str, Any]) -> Scenario:
    """Return the scenario, or the paper's, with those of `changes` that are not None."""
    scenario = Scenario() if scenario is None else scenario
    require_scenario(scenario)
    given = {key: value for key, value in changes.items() if value is not None}
    return scenario.replace(given)


def _require_all_estimates(scenario: Scenario) -> None:
    if scenario.selects_estimates:
        raise InputError(
            "A snapshot has no fronthaul, so it cannot choose which estimates to forward. Use cfaccess.run, or draw "
            'it from scenario.replace({"fronthaul.overload": "ignore", "fronthaul.min_share": 0}).'
        )


def _doppler(scenario: Scenario) -> float:
    mobility = scenario.mobility
    if mobility.trace_file or mobility.model not in plugins.BUILT_IN["mobility"]:
        raise InputError(
            "A snapshot does not know the speeds of a trace or a mobility plug-in. Pass doppler=."
        )
    speed_mps = 0.0 if mobility.model == "static" else mobility.speed_mps
    return doppler_of(speed_mps, scenario.radio)


def _block(scenario: Scenario) -> tuple[float, int, int]:
    return scenario.radio.pilot_power_mw, scenario.radio.pilots, scenario.radio.block_samples


def _decided(value: T | None, step: str) -> T:
    if value is None:
        raise InputError(
            f"This needs {step}() first. Each step returns a new snapshot: drop = drop.{step}()."
        )
    return value
