"""The physical layer: channel estimation, combining, LSFD weights and spectral efficiency."""

from cfaccess.phy.static import spectral_efficiency
from cfaccess.phy.switching import switching_spectral_efficiency
from cfaccess.world.correlation import local_scattering

__all__ = ["local_scattering", "spectral_efficiency", "switching_spectral_efficiency"]
