"""What a scenario must have for each AP to decode its UEs by itself, as a cell does."""

from typing import TYPE_CHECKING

from cfaccess import plugins

if TYPE_CHECKING:
    from cfaccess.scenario.model import Scenario


def require_cells(scenario: "Scenario") -> None:
    """Raise ValueError unless a run can have the SE of `phy.combining = "mmse"`."""
    if not _has_one_ap_each(scenario):
        raise ValueError(
            'phy.combining = "mmse" is centralised where a UE has several APs, but in a run each AP combines for '
            'itself. Give each UE one AP, with access.policy = "cellular" or network.aps = 1, or use "l-mmse" and '
            'evaluate an instant with simulation.snapshot().spectral_efficiency(combining="mmse")'
        )
    if scenario.fronthaul.is_quantised:
        raise ValueError(
            'phy.combining = "mmse" has no model of quantised estimates. Use "l-mmse", or leave out '
            'fronthaul.quantise and fronthaul.overload = "compress"'
        )
    if scenario.phy.aging:
        raise ValueError(
            'phy.combining = "mmse" has no model of channel aging. Use "l-mmse", or leave out phy.aging'
        )


def _has_one_ap_each(scenario: "Scenario") -> bool:
    network = scenario.network
    access = scenario.access
    in_file = network.positions_file or scenario.channel.gains_file or scenario.channel.map_file
    if (
        in_file and "aps" not in network.model_fields_set
    ):  # This is checked again once the file has been read.
        return True
    if access.policy == "strongest-n" and access.aps_per_ue == 1 and not scenario.has_movement:
        return True
    return network.aps == 1 or plugins.find_policy(access.policy).one_ap_each
