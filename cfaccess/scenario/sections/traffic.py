"""The settings of the UEs' arrivals, data and movement."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cfaccess.scenario.conditions import NO_FILES, PHY_OFF, STILL, NoEffect, is_plugin, unless
from cfaccess.scenario.fields import (
    Choice,
    Extended,
    File,
    Interval,
    Metres,
    Real,
    Seconds,
    Section,
    Share,
    Whole,
    choice_of,
)

MAX_UES = 10_000_000
MAX_FILE_BYTES = 10**15
Latitude = Annotated[Real, Field(ge=-90, le=90)]
Longitude = Annotated[Real, Field(ge=-360, le=360)]
TraceColumn = Literal["time", "time_ms", "id", "x", "y", "latitude", "longitude", "class", "skip"]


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


_LISTED = NoEffect(
    lambda s: s.arrivals is None, "traffic.arrivals_file or mobility.trace_file gives the arrivals"
)
_NOT_POISSON = unless("traffic.arrivals", "poisson", because="the arrivals are not a Poisson process")
_NO_RATE = NoEffect(
    lambda s: s.scenario.traffic.rate_per_s == 0,
    "it scales a rate of 0",
    "Raise traffic.rate_per_s",
    scriptable=True,
)
_NOT_COUNTED = NoEffect(
    lambda s: s.arrivals not in ("batch", "sequential", "uniform", "beta"),
    "only batch, sequential, uniform and beta arrivals have a fixed number",
    "Choose one of them in traffic.arrivals, use traffic.initial_ues",
)
_NO_WINDOW = unless("traffic.arrivals", "uniform", "beta", because="the arrivals have no window")
_NO_ORDER = unless(
    "traffic.arrivals", "batch", "sequential", because="the UEs do not come in the order of their ids"
)
_STAYS_GIVEN = NoEffect(lambda s: "stays" in s.from_files, "a file gives every UE's stay")
_ONE_FILE = NoEffect(
    lambda s: s.scenario.traffic.data == "ftp-1",
    "a UE stays until its file is sent",
    'Set traffic.data = "full-buffer" or "ftp-3"',
)
_PLACES_GIVEN = NoEffect(
    lambda s: s.from_files & {"gains", "ue_positions"},
    "a file gives every UE's position or gains",
)
_OWN_PACKETS = NoEffect(
    lambda s: is_plugin("traffic", s.scenario.traffic.data),
    "the plug-in in traffic.data gives the packets",
    "Change the plug-in",
)
_NO_OWN_FILES = unless("traffic.data", "ftp-3", because="the UEs draw no files of their own")
_NO_PERIOD = unless("traffic.data", "periodic", because="the traffic is not periodic")


class Traffic(Section):
    """The UEs' arrivals, stays and data."""

    arrivals: Annotated[Choice, choice_of("arrivals"), _LISTED] = "poisson"
    """The arrival process: `poisson`, `batch` (all at time 0), `sequential` (one after another), `uniform`, `beta`
    (Beta(3,4)), `none`, or a plug-in."""
    arrivals_file: File | None = None
    """CSV or .xlsx file of arrivals, in place of `arrivals`."""
    rate_per_s: Annotated[Real, _LISTED, _NOT_POISSON] = Field(default=10.0, ge=0, le=1e7)
    """Rate of Poisson arrivals."""
    rate_profile: Annotated[
        tuple[tuple[Seconds, Annotated[Real, Field(ge=0, le=1e6)]], ...], _LISTED, _NOT_POISSON, _NO_RATE
    ] = ()
    """Pairs of a time and a factor on the Poisson rate. The factor is interpolated linearly, and is constant
    outside."""
    ues: Annotated[Whole, _LISTED, _NOT_COUNTED] = Field(default=50, ge=0, le=MAX_UES)
    """The number of batch, sequential, uniform or beta arrivals. With a gains file, the default is its number of
    columns."""
    window_s: Annotated[Seconds, _LISTED, _NO_WINDOW] = 10.0
    """Span of uniform and beta arrivals."""
    shuffle: Annotated[bool, _LISTED, _NO_ORDER] = False
    """Let batch and sequential arrivals come in a random order of their ids."""
    mean_holding_s: Annotated[Extended, _STAYS_GIVEN, _ONE_FILE] = Field(default=5.0, gt=0)
    """The mean of the exponential holding time. With `inf` a UE never leaves."""
    initial_ues: Whole = Field(default=0, ge=0, le=MAX_UES)
    """UEs that arrive at time 0, ahead of the others."""
    vanish_share: Share = 0.0
    """Share of UEs that leave without releasing their APs."""
    hot_spots: Annotated[tuple[HotSpot, ...], _PLACES_GIVEN] = ()
    """Places that attract UEs. The other UEs appear uniformly."""
    data: Annotated[Choice, choice_of("traffic"), PHY_OFF] = "full-buffer"
    """The traffic model: `full-buffer`, `ftp-1` (one file for each UE), `ftp-3` (Poisson files), `periodic`, or a
    plug-in."""
    file_bytes: Annotated[Whole, NO_FILES, _OWN_PACKETS] = Field(default=500_000, ge=1, le=MAX_FILE_BYTES)
    """Size of a file."""
    files_per_s: Annotated[Real, _OWN_PACKETS, _NO_OWN_FILES] = Field(default=5.0, ge=0, le=1e6)
    """Under `ftp-3`, the rate of each UE's files."""
    period_s: Annotated[Interval, _OWN_PACKETS, _NO_PERIOD] = 0.1
    """Under `periodic`, the time between a UE's files. Each UE has a random phase."""
    deadline_s: Annotated[Extended, NO_FILES] = Field(default=math.inf, gt=0)
    """The packet delay budget. A file that cannot reach the CPU within it is dropped as late."""
    outage_bps: Annotated[Real, PHY_OFF] = Field(default=0.0, ge=0)
    """A UE that has data is in outage while its throughput is 0 or below this rate."""

    @property
    def recurs(self) -> bool:
        """Whether a UE gets files throughout its stay."""
        return self.data not in ("full-buffer", "ftp-1")

    @property
    def mean_files_per_s(self) -> float:
        """The rate of a UE's files, if they recur. A plug-in's is unknown, and `files_per_s` stands in for it."""
        return 1 / self.period_s if self.data == "periodic" else self.files_per_s

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        times = [time_s for time_s, _ in self.rate_profile]
        if times != sorted(set(times)):
            raise ValueError("the times in rate_profile must increase")
        if sum(spot.share for spot in self.hot_spots) > 1 + 1e-9:
            raise ValueError("the shares of hot_spots add up to more than 1")
        return self


_NO_TRACE = NoEffect(
    lambda s: not s.scenario.mobility.trace_file, "there is no trace", "Set mobility.trace_file"
)
_TRACE = NoEffect(lambda s: s.scenario.mobility.trace_file, "mobility.trace_file gives the paths")
_OWN_PATHS = NoEffect(
    lambda s: is_plugin("mobility", s.scenario.mobility.model),
    "the plug-in in mobility.model gives the paths",
    "Change the plug-in",
)
_STATIC = NoEffect(lambda s: s.scenario.mobility.model == "static", STILL.reason, STILL.advice)
_NO_LEGS = unless(
    "mobility.model",
    "random-waypoint",
    "random-direction",
    because="a Gauss-Markov path has no legs to pause between",
)
_NO_MEMORY = unless("mobility.model", "gauss-markov", because="only the Gauss-Markov model has a memory")


class Mobility(Section):
    """How UEs move."""

    model: Annotated[Choice, choice_of("mobility"), STILL] = "static"
    """`static`, `random-waypoint`, `random-direction`, `gauss-markov`, or a plug-in."""
    trace_file: File | None = None
    """A SUMO, ns-2 or BonnMotion trace, or a log of positions. It gives the UEs, their paths and their stays."""
    trace_format: Annotated[Literal["auto", "sumo", "ns2", "bonnmotion", "log"], _NO_TRACE] = "auto"
    """Format of the trace."""
    trace_columns: Annotated[tuple[TraceColumn, ...], _NO_TRACE] = ()
    """The columns of a log from left to right, such as `["time", "id", "x", "y"]`, in place of its header or a
    guess. The other names are `time_ms`, `latitude`, `longitude`, `class` and `skip`. A log of one UE needs no
    `id`."""
    trace_frames_per_s: Annotated[Annotated[Real, Field(ge=1e-3, le=1e9)] | None, _NO_TRACE] = None
    """Frame rate of a trace whose times count frames instead of seconds."""
    trace_origin_deg: Annotated[tuple[Latitude, Longitude] | None, _NO_TRACE] = None
    """Latitude and longitude of the point (0, 0) of a trace in metres, whose x runs east and y north. It places
    the trace among sites that are given in degrees."""
    speed_mps: Annotated[Real, _TRACE, _OWN_PATHS, _STATIC] = Field(default=1.0, ge=0, le=1000)
    """The speed of the UEs, or its mean under Gauss–Markov."""
    pause_s: Annotated[Seconds, _TRACE, _OWN_PATHS, STILL, _NO_LEGS] = 0.0
    """The pause between two legs of random waypoint or random direction."""
    memory: Annotated[Share, _TRACE, _OWN_PATHS, STILL, _NO_MEMORY] = 0.85
    """Gauss–Markov correlation of speed and heading over one second."""
    step_s: Annotated[Interval, STILL] = 0.1
    """Time between updates of the true positions and gains."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = sorted(name.removesuffix("_ms") for name in self.trace_columns if name != "skip")
        required = [name for name in named if name not in ("id", "class")]
        complete = required in (["time", "x", "y"], ["latitude", "longitude", "time"])
        if self.trace_columns and not (complete and len(set(named)) == len(named)):
            raise ValueError(
                "trace_columns must name time, and x and y or latitude and longitude, and nothing but skip twice"
            )
        if self.trace_frames_per_s and "time_ms" in self.trace_columns:
            raise ValueError("trace_frames_per_s is for frames, not milliseconds. State time for time_ms")
        if self.trace_columns and self.trace_format not in ("auto", "log"):
            raise ValueError(
                f"trace_columns describes a log, not {self.trace_format}. Remove it or trace_format"
            )
        return self
