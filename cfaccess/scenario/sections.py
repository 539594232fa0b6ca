"""Every section of a scenario. The docstring under a key is its entry in the reference."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from cfaccess import plugins
from cfaccess.scenario.fields import (
    Choice,
    Decibels,
    Extended,
    File,
    Interval,
    Metres,
    Rate,
    Real,
    Seconds,
    Section,
    Share,
    Whole,
    choice_of,
    require_options,
)

MAX_UES = 10_000_000
Watts = Annotated[Real, Field(ge=0, le=1e6)]
Count = Annotated[Whole, Field(lt=2**63)]  # As large as an array's index can be.
Latitude = Annotated[Real, Field(ge=-90, le=90)]
Longitude = Annotated[Real, Field(ge=-360, le=360)]
Combining = Literal["lp-mmse", "l-mmse", "mr"]
Decoding = Literal["p-lsfd", "lsfd", "equal"]
Rescue = Literal["last", "strongest", "none"]


class Network(Section):
    """Where the APs stand."""

    aps: Whole = Field(default=100, ge=1, le=1_000_000)
    """Number of APs, L. A positions or gains file sets it instead."""
    layout: Literal["grid", "random"] = "grid"
    """APs at the centres of a square grid's cells (L must be a square), or uniformly at random."""
    positions_file: File | None = None
    """CSV, .xlsx or GeoJSON file of AP sites. The area is then the sites' bounding box."""
    side_m: Metres = 500.0
    """Side of the square area."""
    wrap_around: bool = True
    """Join opposite edges. Always off with a positions or trace file."""
    height_m: Metres = 10.0
    """Height of the APs above the UEs."""
    antennas: Whole = Field(default=4, ge=1, le=256)
    """Antennas per AP, N, in a line at half-wavelength spacing. Correlation from a file sets it instead."""


class Radio(Section):
    """The coherence block, powers and noise."""

    pilots: Whole = Field(default=10, ge=1, le=1000)
    """Pilots, τp. Also the number of UEs that an AP can serve."""
    block_samples: Whole = Field(default=200, ge=2, le=10**9)
    """Samples in a coherence block, τc."""
    block_s: Interval = 0.002
    """Duration of a coherence block."""
    bandwidth_hz: Rate = 20e6
    """Bandwidth, which sets the noise power and the uplink data rate."""
    carrier_hz: Real = Field(default=2e9, ge=1e6, le=1e12)
    """Carrier frequency, which sets the Doppler shift under `phy.aging`."""
    max_se: Extended = Field(default=math.inf, gt=0)
    """Highest SE that the modulation and coding allow, in bit/s/Hz. It caps the throughput, but not `se`."""
    noise_figure_db: Decibels = 5.0
    """Receiver noise above −174 dBm/Hz."""
    pilot_power_mw: Real = Field(default=100.0, ge=1e-6, le=1e6)
    """Power of every pilot."""
    max_power_mw: Real = Field(default=100.0, ge=1e-6, le=1e6)
    """Greatest data power."""

    @model_validator(mode="after")
    def _room_for_data(self) -> Self:
        if self.pilots >= self.block_samples:
            raise ValueError(
                f"pilots ({self.pilots}) leaves no room for data. "
                f"Make it less than block_samples ({self.block_samples})"
            )
        return self


class Channel(Section):
    """Large-scale propagation."""

    model: Annotated[Choice, choice_of("gain_model")] = "paper"
    """`paper`, or a plug-in that replaces path loss and shadowing."""
    gains_file: File | None = None
    """A .npz or .mat file of gains over noise. UE k is column k."""
    setup: Count = Field(default=0, ge=0)
    """Which setup of the gains file to use, from 0."""
    gain_at_1m_db: Real = Field(default=-30.5, ge=-300, le=30)
    """Gain at one metre."""
    path_loss_exponent: Real = Field(default=3.67, ge=0, le=10)
    """The gain falls by ten times this many dB per decade of distance."""
    shadowing_db: Real = Field(default=4.0, ge=0, le=20)
    """Standard deviation of the shadowing."""
    decorrelation_m: Metres = 9.0
    """Distance over which the shadowing's correlation halves."""
    angular_spread_deg: Real = Field(default=15.0, ge=0, le=360)
    """Standard deviation of the angle of arrival."""
    nearest_aps: Count = Field(default=1024, ge=1)
    """A UE has links to this many of the nearest APs. The others hear it as part of a mean field. L is exact."""


class HotSpot(Section):
    """A disc in which a share of the UEs appears."""

    x_m: Real
    """Centre, x."""
    y_m: Real
    """Centre, y."""
    radius_m: Metres = 25.0
    """Radius."""
    share: Share = 0.5
    """Share of all arrivals."""


class Traffic(Section):
    """Who arrives, when, and for how long."""

    arrivals: Annotated[Choice, choice_of("arrivals")] = "poisson"
    """`poisson`, `batch` (all at time 0), `sequential` (each waits for quiet), `uniform`, `beta`
    (Beta(3,4)), `none`, or a plug-in."""
    arrivals_file: File | None = None
    """CSV or .xlsx file of arrivals, in place of `arrivals`."""
    rate_per_s: Real = Field(default=10.0, ge=0, le=1e7)
    """Rate of Poisson arrivals."""
    rate_profile: tuple[tuple[Seconds, Annotated[Real, Field(ge=0, le=1e6)]], ...] = ()
    """Pairs of time and factor on the Poisson rate; linear between them, constant outside."""
    ues: Whole = Field(default=50, ge=0, le=MAX_UES)
    """Number of batch, sequential, uniform or beta arrivals. With a gains file, its columns by default."""
    window_s: Seconds = 10.0
    """Span of uniform and beta arrivals."""
    shuffle: bool = False
    """Let batch and sequential arrivals come in a random order of their ids."""
    mean_holding_s: Extended = Field(default=5.0, gt=0)
    """Mean of the exponential stay. With `inf` a UE never leaves."""
    initial_ues: Whole = Field(default=0, ge=0, le=MAX_UES)
    """UEs that arrive at time 0, ahead of the others."""
    vanish_share: Share = 0.0
    """Share of UEs that leave without releasing their APs."""
    hot_spots: tuple[HotSpot, ...] = ()
    """Places that attract UEs. The other UEs appear uniformly."""
    data: Literal["full-buffer", "ftp-1", "ftp-3"] = "full-buffer"
    """What UEs send: data without end; one file, after which they leave; or Poisson files during their stay."""
    file_bytes: Whole = Field(default=500_000, ge=1, le=10**15)
    """Size of a file."""
    files_per_s: Real = Field(default=5.0, ge=0, le=1e6)
    """Under `ftp-3`, the rate of each UE's files."""
    outage_bps: Real = Field(default=0.0, ge=0)
    """A UE that has data is in outage while its throughput is below this, or 0."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        times = [time_s for time_s, _ in self.rate_profile]
        if times != sorted(set(times)):
            raise ValueError("the times in rate_profile must increase")
        if sum(spot.share for spot in self.hot_spots) > 1 + 1e-9:
            raise ValueError("the shares of hot_spots add up to more than 1")
        return self


class Mobility(Section):
    """How UEs move."""

    model: Annotated[Choice, choice_of("mobility")] = "static"
    """`static`, `random-waypoint`, `random-direction`, `gauss-markov`, or a plug-in."""
    trace_file: File | None = None
    """SUMO, ns-2 or BonnMotion trace. It gives the UEs, their paths and their stays, in place of traffic."""
    trace_format: Literal["auto", "sumo", "ns2", "bonnmotion"] = "auto"
    """Format of the trace."""
    trace_origin_deg: tuple[Latitude, Longitude] | None = None
    """Latitude and longitude of the point (0, 0) of a trace in metres, whose x runs east and y north. It places
    the trace among sites that are given in degrees."""
    speed_mps: Real = Field(default=1.0, ge=0, le=1000)
    """Speed; for Gauss–Markov, its mean."""
    pause_s: Seconds = 0.0
    """Rest between two legs of random waypoint or random direction."""
    memory: Share = 0.85
    """Gauss–Markov correlation of speed and heading over one second."""
    step_s: Interval = 0.1
    """Time between updates of the true positions and gains."""


class Access(Section):
    """AP selection."""

    policy: Annotated[Choice, choice_of("policy")] = "competitive"
    """`competitive` (Algorithm 1), `threshold`, `scalable`, `strongest-n`, `gain-share`, `central`, or your own."""
    options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """Values for the settings that a policy of your own declares, by name."""
    aps_per_ue: Whole = Field(default=5, ge=1)
    """Policy `strongest-n`: how many APs a UE asks."""
    gain_share: Real = Field(default=0.95, gt=0, le=1)
    """Policy `gain-share`: a UE asks its strongest APs until they hold this share of its summed gain."""
    serving_rule: Annotated[Choice, choice_of("serving_rule")] = "competition"
    """Policy `central`: how the CPU picks the serving sets. `competition` is Algorithm 1; or a plug-in."""
    rescue: Rescue = "last"
    """Where a UE with no AP turns first: the `last` AP that it tried (the paper), or its `strongest`. With `none`
    there is no rescue or protection, which is the paper's benchmark: each AP serves its τp strongest UEs."""
    competition_rule: Annotated[Choice, choice_of("competition_rule")] = "strongest"
    """Who wins a slot: `strongest`, or a plug-in (competitive policy only)."""
    min_gain_db: Extended = Field(default=-math.inf, le=1000)
    """A UE does not hear APs below this gain over noise."""
    hysteresis_db: Decibels = 3.0
    """Lead that a moving UE needs to win a slot back, or to change its strongest AP."""
    time_to_trigger_s: Seconds = 0.256
    """How long that lead must last."""
    measure_interval_s: Interval = 0.1
    """Time between a moving UE's measurements."""
    measure_error_db: Decibels = 0.0
    """Standard deviation of a measured gain's error."""
    ping_pong_s: Seconds = 1.0
    """A handover back to the previous AP within this time is a ping-pong."""
    random_access: bool = False
    """Contend with preambles before AP selection."""
    retries: Whole = Field(default=3, ge=0, le=100)
    """Repeats of an unanswered bid."""
    force_upkeep: bool = False
    """Run timeouts, renewals and leases even if nothing can be lost, as a fair baseline for a run with failures."""
    renew_interval_s: Interval = 0.25
    """Time between renewals of a slot. Renewals run only where messages or nodes can be lost."""
    lease_s: Interval = 3.0
    """A slot that is not renewed for this long is freed."""
    beacon_interval_s: Interval = 0.2
    """Threshold policy: time between an AP's periodic broadcasts."""
    threshold_step_db: Real = Field(default=1.0, ge=0.01, le=100)
    """Threshold policy: first step by which an AP with a free slot lowers its threshold."""

    @model_validator(mode="after")
    def _consistent(self, info: ValidationInfo) -> Self:
        if self.lease_s < 2 * self.renew_interval_s:
            raise ValueError("lease_s must be at least twice renew_interval_s")
        if (self.options or self.competition_rule != "strongest") and not (info.context or {}).get(
            "any_plugin"
        ):
            policy, name = plugins.find_policy(self.policy), plugins.name_of(self.policy)
            if self.competition_rule != "strongest" and "access.competition_rule" not in getattr(
                policy, "keys", ()
            ):
                raise ValueError(
                    f'the policy {name} takes no competition_rule; it needs policy = "competitive"'
                )
            if declared := getattr(policy, "options", None):
                require_options(self.options, declared, name)
        return self


class RandomAccess(Section):
    """Preamble contention, if `access.random_access` is on. The values follow 3GPP TR 37.868."""

    preambles: Whole = Field(default=54, ge=1, le=10**6)
    """Preambles per occasion."""
    occasion_s: Interval = 0.005
    """Time between occasions."""
    attempts: Whole = Field(default=10, ge=1, le=1000)
    """Preambles that a UE sends before it gives up and leaves."""
    grants: Count = Field(default=15, ge=1)
    """Preambles that an AP can answer per occasion."""
    response_window_s: Interval = 0.008
    """Time after which an unanswered preamble has failed."""
    backoff_s: Seconds = 0.02
    """Longest wait after a failure; the wait is uniform."""
    setup_s: Seconds = 0.017
    """Time from a successful preamble to the start of AP selection."""
    reach_db: Extended = Field(default=10.0, ge=0)
    """APs within this many dB of a UE's strongest hear its preamble."""


class Air(Section):
    """Control messages between UEs and APs."""

    model: Literal["ideal", "radio"] = "ideal"
    """With `radio`, messages take resources from the data, queue at their AP, and need a strong enough link."""
    control_share: Real = Field(default=0.1, ge=1e-6, le=1)
    """Share of the bandwidth that an AP's control channel can use."""
    min_snr_db: Real = Field(default=-10.0, ge=-100, le=100)
    """A message is lost below this SNR, at `radio.max_power_mw`. A UE does not hear the APs that are so weak."""
    queue_s: Interval = 0.05
    """A message that would wait longer than this for the control channel is dropped."""
    latency_s: Seconds = 0.0005
    """One-way delay."""
    jitter_s: Seconds = 0.0
    """Greatest extra delay, uniform. It reorders messages."""
    loss: Share = 0.0
    """Probability that a message is lost."""
    duplicate: Share = 0.0
    """Probability that a message is sent twice."""


class Cpu(Section):
    """Pilots, powers and weights."""

    pilot_scheme: Annotated[Choice, choice_of("pilot_scheme")] = "user-group"
    """`user-group`, `ib-km`, `gb-km`, `random`, `switch`, `scalable`, `refined`, or a plug-in."""
    assignment: Literal["full", "incremental"] = "full"
    """Run the scheme at every update, or give newcomers the least contaminated pilot between full runs."""
    full_interval_s: Extended = Field(default=1.0, gt=0)
    """Incremental assignment: least time between full runs. With `inf` there are none."""
    one_ue_per_pilot: bool = False
    """Enforce the paper's Assumption 1: an AP decodes one UE per pilot."""
    decoding: Decoding = "p-lsfd"
    """How the APs' estimates are weighted."""
    power_rule: Annotated[Choice, choice_of("power_rule")] = "fractional"
    """`fractional`, or a plug-in."""
    theta: Share = 1.0
    """Exponent θ of fractional power control."""
    update_interval_s: Interval = 0.05
    """Least time between the CPU's updates, and between an AP's statistics reports."""
    multiplications_per_s: Extended = Field(default=1e10, ge=1)
    """Speed at which the CPU works off the paper's multiplication counts."""


class Link(Section):
    """A fronthaul link. Nodes are `cpu`, `ap:N` or a site's name; any other name is a switch."""

    a: str
    """One end."""
    b: str
    """The other end."""
    rate_bps: Rate | None = None
    """Rate, if not the fronthaul's."""
    latency_s: Seconds | None = None
    """Delay, if not the fronthaul's."""


class Fronthaul(Section):
    """The graph between the APs and the CPU."""

    topology: Literal["star", "tree", "stripe", "ring"] = "star"
    """Shape of the graph. From Python, also a NetworkX graph, which becomes `links`."""
    links: tuple[Link, ...] = ()
    """A graph of your own, in place of `topology`."""
    links_file: File | None = None
    """CSV or .xlsx file of links, in place of `topology`."""
    group_size: Count = Field(default=10, ge=1)
    """APs on one switch of a tree, or on one stripe or ring."""
    rate_bps: Rate = 10e9
    """Rate of a link in each direction."""
    latency_s: Seconds = 100e-6
    """Delay of a link."""
    jitter_s: Seconds = 0.0
    """Greatest extra delay on a link, uniform."""
    loss: Share = 0.0
    """Probability that a link loses a message."""
    buffer_bytes: Extended = Field(default=math.inf, ge=1)
    """Room for control messages that wait for a link."""
    control_share: Real = Field(default=0.01, ge=1e-6, le=1)
    """Share of a link's rate that data cannot take from control messages."""
    bits_per_value: Whole = Field(default=12, ge=1, le=64)
    """Bits for each real value of data or statistics."""
    quantise: bool = False
    """Add the noise of quantising the APs' estimates to those bits. It is always on under `compress`."""
    overload: Literal["ignore", "shed", "compress"] = "ignore"
    """If data does not fit a link: decode it anyway; forward only the most useful estimates; or first lower the bits."""
    min_bits: Whole = Field(default=4, ge=1, le=64)
    """Under `compress`, the fewest bits per real value. Below that, estimates are shed."""

    @property
    def is_quantised(self) -> bool:
        """Whether the estimates get quantisation noise."""
        return self.quantise or self.overload == "compress"

    @model_validator(mode="before")
    @classmethod
    def _graph_to_links(cls, data: Any) -> Any:
        graph = data.get("topology") if isinstance(data, dict) else None
        if graph is None or not hasattr(graph, "edges"):
            return data
        links = [
            {"a": str(a), "b": str(b), "rate_bps": edge.get("rate_bps"), "latency_s": edge.get("latency_s")}
            for a, b, edge in graph.edges(data=True)
        ]
        if not links:
            raise ValueError("the graph given as topology has no edges")
        return {**data, "topology": "star", "links": links}


class Phy(Section):
    """The physical layer."""

    enabled: bool = True
    """Compute statistics, weights and SE."""
    combining: Combining = "lp-mmse"
    """The APs' combiner."""
    samples: Whole = Field(default=384, ge=16, le=2**20)
    """Samples behind each expectation, rounded up to a multiple of 64. MR needs none."""
    near_ues: Count = Field(default=50, ge=1)
    """An AP that hears more than twice this many UEs treats only this many one by one, and lumps the rest."""
    tolerance: Real = Field(default=0.005, ge=0, le=0.1)
    """Share of an AP's interference below which a term is simplified or a change put off. 0 is exact."""
    aging: bool = False
    """Let a moving UE's channel drift away from its estimate within each block."""


class Energy(Section):
    """Power consumption. The APs' and the fronthaul's defaults are those of Ngo et al. (2018)."""

    antenna_w: Watts = 0.2
    """Power of each AP antenna's circuits."""
    fronthaul_w: Watts = 0.825
    """Fixed power of each AP's fronthaul."""
    fronthaul_w_per_gbps: Watts = 0.25
    """Power for each Gb/s of data on each fronthaul link."""
    ue_w: Watts = 0.1
    """Power of a UE's circuits while it transmits."""
    amplifier_efficiency: Real = Field(default=0.4, ge=0.001, le=1)
    """Share of its amplifier's power that a UE radiates."""
    sleep: bool = False
    """Let an AP sleep while it forwards no data. It still handles control messages, and wakes at once."""
    sleep_share: Share = 0.1
    """Share of its fixed power that a sleeping AP draws."""


class Record(Section):
    """What the tables keep. The summary's totals do not depend on it."""

    messages: Count = Field(default=1, ge=0)
    """Keep every n-th message; 0 keeps none."""
    blocks: Count = Field(default=1, ge=0)
    """Keep every n-th coherence block; 0 keeps none."""
    events: Count = Field(default=1, ge=0)
    """Keep the events of every n-th UE; 0 keeps none."""
    positions: Count = Field(default=1, ge=0)
    """Keep every n-th movement step; 0 keeps none."""
    updates: Count = Field(default=1, ge=0)
    """Keep every n-th CPU update; 0 keeps none."""
    ues: Count = Field(default=1, ge=0)
    """Keep every n-th UE, and its files; 0 keeps none."""
    timeline_s: Extended = Field(default=0.1, ge=1e-6)
    """Time between rows of the timeline; with `inf` there is one row."""


class Sweep(Section):
    """A parameter study, read by `cfaccess sweep`."""

    replications: Whole = Field(default=1, ge=1, le=10**6)
    """Runs per point. Replication r has the same seeds at every point."""
    vary: dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Lists of values by dotted key; every combination is run."""
    paired: dict[str, Annotated[tuple[Any, ...], Field(min_length=1)]] = Field(default_factory=dict)
    """Lists of equal length whose n-th values go together; crossed with `vary`."""

    @model_validator(mode="before")
    @classmethod
    def _dotted(cls, data: Any) -> Any:
        """Accept `traffic.rate_per_s = [...]` without quotes, which TOML reads as a nested table."""
        if not isinstance(data, dict):
            return data
        return {key: flatten(value) if isinstance(value, dict) else value for key, value in data.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({len(values) for values in self.paired.values()}) > 1:
            raise ValueError("the lists in paired must have the same length")
        if both := self.vary.keys() & self.paired.keys():
            raise ValueError(f"'{min(both)}' is in both vary and paired; keep one")
        return self


def flatten(tree: dict[str, Any]) -> dict[str, Any]:
    """Return nested tables as one table with dotted keys."""
    flat = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": leaf for inner, leaf in flatten(value).items()})
        else:
            flat[key] = value
    return flat
