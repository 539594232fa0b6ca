"""The physical layer: channel estimation, combining, LSFD weights and spectral efficiency."""

from cfaccess.phy.centralised.cost import centralised_cost
from cfaccess.phy.packets import packet_error
from cfaccess.phy.static import downlink_spectral_efficiency, spectral_efficiency
from cfaccess.phy.switching import switching_spectral_efficiency
from cfaccess.world.correlation import local_scattering

__all__ = [
    "centralised_cost",
    "downlink_spectral_efficiency",
    "local_scattering",
    "packet_error",
    "spectral_efficiency",
    "switching_spectral_efficiency",
]
