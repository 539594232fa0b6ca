"""The settings of the APs' places and the propagation."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cfaccess.scenario.conditions import GAINS_FILE, PHY_OFF, NoEffect, Setup, is_plugin, unless
from cfaccess.scenario.fields import Choice, Count, File, Metres, Real, Section, Whole, choice_of

_APS_GIVEN = NoEffect(
    lambda s: s.from_files & {"ap_positions", "gains"},
    "an input file gives the number of APs",
)
_PLACES_GIVEN = NoEffect(lambda s: "ap_positions" in s.from_files, "an input file gives the APs' positions")
_AREA_GIVEN = NoEffect(lambda s: "area" in s.from_files, "the area follows from the input files")
_CORRELATION_GIVEN = NoEffect(
    lambda s: "correlation" in s.from_files, "channel.gains_file gives the correlation matrices"
)
_MAP = NoEffect(
    lambda s: s.scenario.channel.map_file, "channel.map_file gives every path gain", "Trace the map again"
)


class Network(Section):
    """The APs and their layout."""

    aps: Annotated[Whole, _APS_GIVEN] = Field(default=100, ge=1, le=1_000_000)
    """Number of APs, L. A positions, gains or map file sets it instead."""
    cpus: Whole = Field(default=1, ge=1, le=10_000)
    """The number of CPUs. The APs are partitioned among them by k-means, unless your sites or links say otherwise."""
    layout: Annotated[Literal["grid", "random"], _PLACES_GIVEN] = "grid"
    """With `grid`, the APs stand at the centres of a square grid's cells, and L must be a square. With `random`, they
    are uniformly distributed."""
    positions_file: File | None = None
    """CSV, .xlsx, GeoJSON, KML or GPX file of AP sites. The area is then the sites' bounding box."""
    side_m: Annotated[Metres, _AREA_GIVEN] = 500.0
    """Side of the square area."""
    wrap_around: bool = True
    """Whether opposite edges are joined. It is always off with a positions, map or trace file."""
    height_m: Annotated[Metres, GAINS_FILE, _MAP] = 10.0
    """Height of the APs above the UEs. The 3GPP models put the UEs 1.5 m above the ground."""
    antennas: Annotated[Whole, _CORRELATION_GIVEN] = Field(default=4, ge=1, le=256)
    """The number of antennas N in each AP's ULA, which has half-wavelength spacing. Correlation from a file sets it
    instead."""


def _ignores_arrays(s: Setup) -> bool:
    """The refined scheme has a model of the arrays, and a user's pilot scheme or power rule can read any setting."""
    cpu = s.scenario.cpu
    own = is_plugin("pilot_scheme", cpu.pilot_scheme) or is_plugin("power_rule", cpu.power_rule)
    return not (s.scenario.phy.enabled or own or cpu.pilot_scheme == "refined")


_OWN_MODEL = NoEffect(
    lambda s: is_plugin("gain_model", s.scenario.channel.model),
    "the plug-in in channel.model replaces path loss and shadowing",
    "Change the plug-in",
)
_STANDARD = unless(
    "channel.model", "paper", because="TR 38.901 sets path loss and shadowing in this channel.model"
)
_PathLoss = Annotated[Real, GAINS_FILE, _MAP, _OWN_MODEL, _STANDARD]
_NO_FADING = unless("phy.enabled", True, because="only the physical layer draws fading, and it is off")
_NO_MAP = NoEffect(lambda s: not s.scenario.channel.map_file, "there is no map", "Set channel.map_file")
_NO_FLOORS = NoEffect(lambda s: "paths" not in s.from_files, "only a DeepMIMO map has floors")
_NO_GAINS_FILE = NoEffect(
    lambda s: not s.scenario.channel.gains_file, "there is no gains file", "Set channel.gains_file"
)
_NO_SHADOWING = NoEffect(
    lambda s: s.scenario.channel.shadowing_db == 0, "there is no shadowing", "Raise channel.shadowing_db"
)
_PATHS_GIVEN = NoEffect(
    lambda s: "paths" in s.from_files and s.scenario.cpu.pilot_scheme != "refined",
    "the paths in channel.map_file give the correlation matrices",
)
_ONE_ANTENNA = NoEffect(
    lambda s: s.scenario.network.antennas == 1,
    "an AP with one antenna cannot tell angles apart",
    "Raise network.antennas",
)
_NO_ARRAYS = NoEffect(_ignores_arrays, PHY_OFF.reason, PHY_OFF.advice, scriptable=True)
_ALL_NEAR = NoEffect(
    lambda s: s.scenario.network.aps <= min(s.scenario.channel.nearest_aps, Channel().nearest_aps),
    "every UE has links to all APs anyway",
    "Make it less than the number of APs",
)


class Channel(Section):
    """Large-scale propagation."""

    model: Annotated[Choice, choice_of("gain_model")] = "paper"
    """The model of path loss and shadowing. It is `paper`, a plug-in, or `umi`, `uma` or `indoor-office` of 3GPP TR
    38.901."""
    fading: Annotated[Literal["rayleigh", "rician"], _NO_FADING] = "rayleigh"
    """With `rician`, each link has a line-of-sight part, whose phase is new in each block. The total gain stays the
    same."""
    map_file: File | None = None
    """A DeepMIMO 4 folder, or a radio map in .npz. It gives the APs, the area and the gains over position."""
    map_floor_m: Annotated[Real | None, _NO_FLOORS] = None
    """The height of the floor to use, in a DeepMIMO map whose points lie on several."""
    map_pathless: Annotated[Literal["auto", "indoors", "outdoors"], _NO_MAP] = "auto"
    """Whether the points of a map that no path reaches are `indoors`, where UEs do not go, or `outdoors`. With
    `auto`, they are indoors if the points fill a whole grid."""
    gains_file: File | None = None
    """A .npz or .mat file of gains over noise. UE k is column k."""
    setup: Annotated[Count, _NO_GAINS_FILE] = Field(default=0, ge=0)
    """Which setup of the gains file to use, from 0."""
    gain_at_1m_db: _PathLoss = Field(default=-30.5, ge=-300, le=30)
    """Gain at one metre."""
    path_loss_exponent: _PathLoss = Field(default=3.67, ge=0, le=10)
    """The path-loss exponent."""
    shadowing_db: _PathLoss = Field(default=4.0, ge=0, le=20)
    """The standard deviation of the log-normal shadow fading."""
    decorrelation_m: Annotated[Metres, GAINS_FILE, _MAP, _OWN_MODEL, _STANDARD, _NO_SHADOWING] = 9.0
    """Distance over which the shadowing's correlation halves."""
    angular_spread_deg: Annotated[Real, _CORRELATION_GIVEN, _PATHS_GIVEN, _ONE_ANTENNA, _NO_ARRAYS] = Field(
        default=15.0, ge=0, le=360
    )
    """The angular standard deviation (ASD) of the local scattering model."""
    nearest_aps: Annotated[Count, GAINS_FILE, _MAP, _ALL_NEAR] = Field(default=1024, ge=1)
    """The number of nearest APs to which a UE has links. The other APs hear it as background interference."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.gains_file and self.fading == "rician":
            raise ValueError(
                'gains_file holds no direct parts, which fading = "rician" needs. Remove one of the two'
            )
        return self
