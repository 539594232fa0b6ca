"""Compare the model of quantisation with a symbol-level simulation on the paper's network with 50 UEs.

python -m validation.quantisation [BLOCKS]
"""

import sys

import numpy as np

from cfaccess.phy import spectral_efficiency
from tests.phy.symbols import Uplink
from tests.support import reference, rms

BITS = (1, 2, 3, 4, 5, 6, 8, None)


def main(blocks: int = 600) -> None:
    """Print the mean SE of both, and the rms of their difference over the UEs."""
    case = reference("phy_paper_k50")
    state = case["corr"], case["serving"], case["pilot"], case["data_power_mw"]
    simulated = Uplink(*state, 10, blocks).quantised_se(BITS, 10, per_block=8)
    print("bits  model  symbols  rms difference")
    for bits, real in zip(BITS, simulated, strict=True):
        model = spectral_efficiency(*state, decoding="lsfd", bits=bits)
        print(f"{bits or 'off':>4}  {np.mean(model):5.2f}  {np.mean(real):7.2f}  {rms(model - real):5.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
