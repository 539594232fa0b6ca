"""The error probability of short packets, and their SINR in one draw."""

import numpy as np
import pytest

from cfaccess import InputError
from cfaccess.phy import local_scattering, packet_error
from cfaccess.phy.decoding.impairments import Aging
from cfaccess.phy.packets import Senders, drawn_sinr
from cfaccess.phy.state import COMBINERS
from cfaccess.world.correlation import pack_triangle, triangle_layout
from tests.support import reference


def test_the_error_meets_the_reference():
    known = reference("scheduling")
    sinr_db, samples, bits = known["fbl_cases"].T
    assert packet_error(10 ** (sinr_db / 10), samples, bits) == pytest.approx(known["fbl_normal"], rel=1e-6)


def test_the_mean_error_over_fading_is_near_lanchos_bound():
    known = reference("scheduling")
    errors = packet_error(np.abs(known["fading_gain"]) ** 2 / known["fading_noise"], *known["fading_size"])
    assert errors.mean() == pytest.approx(known["fading_rcus_known"].mean(), rel=0.1)


def test_the_error_has_its_limits_and_is_a_half_at_capacity():
    assert packet_error([0, 1e-320, 3, np.inf], 100, 200) == pytest.approx([1, 1, 0.5, 0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((-3, 190, 256), "not in dB"),
        ((np.nan, 190, 256), "at least 0"),
        ((1, 0, 256), "above 0"),
        (("a", 1, 1), "real"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        packet_error(*arguments)


def plain_sinr(senders, corr, white, aging, combining, weighted, k):
    """Return one packet's SINR from the textbook's formulas."""
    group = np.flatnonzero(senders.coherence_block == senders.coherence_block[k])
    p, energy, eye = senders.power_mw, senders.pilot_energy, np.eye(corr.shape[-1])
    gain, fresh, noise = np.zeros(len(p), complex), np.zeros(len(p)), 0.0
    for ap in np.flatnonzero(senders.decoded[k]):
        R, g = corr[:, ap], senders.direct[:, ap]
        scattered = np.einsum("kab,kb->ka", np.linalg.cholesky(R), white[:, ap, 0])
        estimate, second = {}, {}
        for i in group:
            sharers = [j for j in group if senders.pilot[j] == senders.pilot[i]]
            y = white[sharers[0], ap, 1] + sum(np.sqrt(energy[j]) * scattered[j] for j in sharers)
            inverse = np.linalg.inv(eye + sum(energy[j] * R[j] for j in sharers))
            estimate[i] = g[i] + np.sqrt(energy[i]) * R[i] @ inverse @ y
            second[i] = np.outer(estimate[i], estimate[i].conj()) + R[i] - energy[i] * R[i] @ inverse @ R[i]
        a = estimate[k]
        if combining != "mr":
            joined = [i for i in group if combining == "l-mmse" or senders.decoded[i, ap]]
            a = p[k] * np.linalg.solve(eye + sum(p[i] * second[i] for i in joined), a)
        d = senders.distortion[k, ap]
        if weighted:
            power = (a.conj() @ (eye + sum(p[i] * second[i] for i in group)) @ a).real
            wanted = (a.conj() @ estimate[k]).real
            a = a * wanted / ((1 + d) * power - p[k] * wanted**2)
        effective = (scattered + g)[group] @ a.conj()
        gain[group] += effective
        fresh[group] += [(a.conj() @ R[i] @ a).real + abs(a.conj() @ g[i]) ** 2 for i in group]
        noise += (1 + d) * np.vdot(a, a).real + d * p[group] @ abs(effective) ** 2
    steady = (p * abs(gain) ** 2)[:, None] * aging.kept
    sinr = steady[k] / (noise + steady.sum(axis=0) - steady[k] + (p * fresh) @ (1 - aging.kept))
    return np.expm1(aging.share @ np.log1p(sinr))


@pytest.mark.parametrize("combining", COMBINERS)
@pytest.mark.parametrize("impaired", [False, True])
def test_the_drawn_sinr_equals_a_plain_calculation(combining, impaired):
    rng = np.random.default_rng(1)
    packets, aps, antennas = 6, 3, 3
    corr = local_scattering(
        rng.uniform(-20, 5, (packets, aps)), rng.uniform(-1, 1, (packets, aps)), antennas, 30
    )
    white, direct = (rng.normal(size=(packets, aps, *shape)).view(complex) for shape in ((2, 6), (6,)))
    decoded = rng.random((packets, aps)) < 0.6
    decoded[:, 0] = True
    decoded[5] = False
    pilot = np.array([0, 0, 1, 0, 1, 1])
    senders = Senders(
        np.array([7, 2, 7, 7, 4, 7]),
        pilot,
        rng.uniform(1, 200, packets),
        rng.uniform(1, 100, packets),
        pack_triangle(corr),
        0.2 * impaired * direct,
        decoded,
        impaired * rng.uniform(0, 0.1, (packets, aps)),
    )
    aging = Aging.of(impaired * rng.uniform(0, 1e-3, packets), pilot, 2, 200)
    for weighted in (True, False):
        sinr = drawn_sinr(senders, white, aging, triangle_layout(antennas), COMBINERS[combining], weighted)
        expected = [plain_sinr(senders, corr, white, aging, combining, weighted, k) for k in range(5)]
        assert sinr == pytest.approx([*expected, 0], rel=1e-8)
