"""Random pilot switching with MR combining, in closed form (the paper's Corollary 1).

In each block, any other UE shares UE k's pilot with probability 1/τp. The combiner B_kl⁻¹·ĥ_kl equals
R_kl⁻¹·y/√(τp·p), with y the pilot signal and p the pilot power, so its mean gain does not depend on who
shares. Over channels and pilots, with u_ki = [tr(R_kl⁻¹·R_il)]_l,

    Λ_ki = diag(tr(B̄_kl⁻¹·R_il)) + u_ki·u_kiᵀ / τp,  and without the 1/τp for i = k,
    B̄_kl⁻¹ = R_kl⁻¹·(τp·p·R_kl + p·Σ_{i≠k} R_il + I)·R_kl⁻¹ / (τp·p).
"""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from cfaccess.arrays import Complexes, Floats
from cfaccess.errors import InputError, require_choice
from cfaccess.phy.decoding.lsfd import to_se
from cfaccess.phy.static import NetworkState
from cfaccess.scenario.sections import Decoding

MAX_CONDITION = 1e12
"""Above this condition number, R⁻¹ has fewer than four correct digits."""


def switching_spectral_efficiency(
    corr: ArrayLike,
    serving: ArrayLike,
    data_power_mw: ArrayLike,
    pilot_power_mw: ArrayLike = 100.0,
    tau_p: int = 10,
    tau_c: int = 200,
    decoding: str = "p-lsfd",
) -> Floats:
    """Return the uplink SE of Corollary 1, when every UE draws a new pilot in every block.

    Args:
        corr: (L, K, N, N) spatial correlation matrices over the noise power; invertible on serving links.
        serving: (L, K) whether AP l serves UE k.
        data_power_mw: (K,) data powers.
        pilot_power_mw: power of every pilot, or (K,) that of each UE.
        tau_p: pilots per coherence block.
        tau_c: samples per coherence block.
        decoding: `p-lsfd`, `lsfd` or `equal`. The weights are the same in every block.

    Returns:
        (K,) SE in bit/s/Hz; 0 for a UE with no AP.
    """
    state = NetworkState.checked(
        corr, serving, data_power_mw, pilot_power_mw, tau_p, tau_c
    ).with_equal_pilots()
    require_choice("decoding", decoding, get_args(Decoding))
    _require_invertible(state)
    summed = state.corr.sum(axis=1)
    sinr = np.zeros(len(state.power_mw))
    for ue in np.flatnonzero(state.serving.any(axis=0)).tolist():
        sinr[ue] = _sinr(state, summed, ue, decoding)
    return to_se(sinr, state.tau_p, state.tau_c)


def _require_invertible(state: NetworkState) -> None:
    eigenvalues = np.linalg.eigvalsh(state.corr[state.serving])
    singular = eigenvalues[:, 0] * MAX_CONDITION <= np.maximum(eigenvalues[:, -1], 1e-40)
    if singular.any():
        ap, ue = np.argwhere(state.serving)[np.argmax(singular)]
        raise InputError(
            f"Corollary 1 needs the inverse of R, but R is singular or too ill-conditioned (above "
            f"{MAX_CONDITION:g}) on {singular.sum()} serving links, first between AP {ap} and UE {ue}. Use a "
            "wider angular spread or fewer antennas, or simulate switching with cpu.pilot_scheme = 'switch'."
        )


def _sinr(state: NetworkState, summed: Complexes, ue: int, decoding: str) -> float:
    aps = np.flatnonzero(state.serving[:, ue])
    mean, variance, noise = _moments(state, summed[aps], state.corr[aps], ue)
    own = mean[:, ue]

    def disturbance(power_mw: Floats) -> Floats:
        """Return Σ_i p_i·Λ_ki + Λ_k without the wanted signal."""
        coherent = np.where(np.arange(len(power_mw)) == ue, 0.0, power_mw / state.tau_p)
        return np.diag(variance @ power_mw + noise) + (mean * coherent) @ mean.T

    weight: Floats = np.ones(len(aps))
    if decoding != "equal":
        counted = state.serving[aps].any(axis=0) | (decoding == "lsfd")
        weight = np.linalg.solve(disturbance(state.power_mw * counted), own)
    return float(state.power_mw[ue] * (weight @ own) ** 2 / (weight @ disturbance(state.power_mw) @ weight))


def _moments(state: NetworkState, summed: Complexes, corr: Complexes, ue: int) -> tuple[Floats, ...]:
    """Return u_ki and Ω_ki⁽¹⁾, each (M, K), and Ω_k⁽²⁾, (M,), at the M APs whose R are given."""
    own, energy = corr[:, ue], state.tau_p * state.pilot_power_mw
    inverse = np.linalg.inv(own)
    contamination = (summed - own) / state.tau_p + np.eye(own.shape[-1]) / energy
    combiner = inverse + inverse @ contamination @ inverse
    return (
        np.einsum("lab,liba->li", inverse, corr).real,
        np.einsum("lab,liba->li", combiner, corr).real,
        np.einsum("laa->l", combiner).real,
    )
