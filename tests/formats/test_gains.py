import shutil
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from cfaccess.errors import InputError
from cfaccess.formats import archives, read_gains

GAIN_DB = np.array([[0.0, 10], [20, -10], [30, 10]])
GAIN = np.array([[1, 10], [100, 0.1], [1000, 10]])
UNIT = np.array([[1, 0.5j], [-0.5j, 1]])
CORR = GAIN[..., None, None] * UNIT
R = CORR.transpose(2, 3, 0, 1)


def save_v73(path, variables):
    """Lay out a file as MATLAB does: a 512-byte preamble, reversed axes and (real, imag) pairs."""
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.atleast_2d(value).T
            if np.iscomplexobj(stored):
                stored = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
            file[name] = stored
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez(file, **variables)


SAVERS = {
    "npz": save_npz,
    "v6": savemat,
    "v7": lambda path, variables: savemat(path, variables, do_compression=True),
    "v7.3": save_v73,
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def save(**variables):
        SAVERS[request.param](tmp_path / "g.mat", variables)
        return tmp_path / "g.mat"

    return save


def test_the_fields_names(save):
    positions = {"APpositions": np.array([[1 + 2j], [3], [5j]]), "UEpositions": np.array([7 + 8j, 9])}
    gains = read_gains(
        save(other=np.eye(2), gainOverNoisedB=GAIN_DB, R=R, squareLength=np.uint8(200), **positions)
    )
    assert_array_equal(gains.gain_db, GAIN_DB)
    assert_allclose(gains.corr, CORR)
    assert_array_equal(gains.ap_xy_m, [[1, 2], [3, 0], [0, 5]])
    assert_array_equal(gains.ue_xy_m, [[7, 8], [9, 0]])
    assert (gains.side_m, gains.angle_rad) == (200, None)


def test_own_names_with_normalised_correlation_and_an_unheard_link(save):
    gain_db, corr = GAIN_DB.copy(), np.tile(UNIT, (3, 2, 1, 1))
    gain_db[1, 0], corr[1, 0] = -np.inf, np.nan
    gains = read_gains(save(gain_db=gain_db, corr=corr, angle_rad=GAIN, ue_xy_m=[[1, 2], [3, 4]]))
    assert_allclose(gains.corr, CORR * np.isfinite(gain_db)[..., None, None])
    assert_array_equal(gains.angle_rad, GAIN)
    assert_array_equal(gains.ue_xy_m, [[1, 2], [3, 4]])


def test_setups_and_the_positions_left_by_the_last(save):
    path = save(
        gainOverNoisedB=np.stack([GAIN_DB, GAIN_DB + 10], axis=-1),
        R=np.stack([R, 10 * R], axis=-1),
        APpositions=np.array([1j, 2j, 3j]),
        UEpositions=np.array([[1j, 2j], [3j, 4j]]),
    )
    first, last = read_gains(path), read_gains(path, 1)
    assert_allclose(first.corr, CORR)
    assert_allclose(last.corr, 10 * CORR)
    assert first.ap_xy_m is None
    assert_array_equal(last.ap_xy_m[:, 1], [1, 2, 3])
    assert_array_equal(first.ue_xy_m[:, 1], [1, 3])
    with pytest.raises(InputError, match=r"channel\.setup.*from 0 to 1"):
        read_gains(path, 2)


def test_dropped_axes_integers_and_an_unrelated_r(save):
    gains = read_gains(save(gainOverNoisedB=np.uint8([[0], [20], [30]]), R=R[..., 0]))
    assert_allclose(gains.corr, CORR[:, :1])
    assert_array_equal(gains.gain_db - 1, [[-1], [19], [29]])
    assert_allclose(read_gains(save(gain_db=GAIN_DB, corr=GAIN)).corr, GAIN[..., None, None])
    assert read_gains(save(gainOverNoisedB=GAIN_DB, R=500.0)).corr is None


@pytest.mark.filterwarnings("ignore:.*looks like path loss")
def test_rounding_is_repaired_and_a_floor_is_unheard(save):
    gains = read_gains(save(gain_db=[[60.0, -999]], corr=np.tile([[1, 1.00001], [1.00001, 1]], (1, 2, 1, 1))))
    assert_allclose(gains.corr[0], [np.full((2, 2), 1e6), np.zeros((2, 2))], rtol=1e-12)
    assert gains.gain_db[0, 1] == -np.inf


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"gain_db": [[0, np.nan]]}, "is nan at AP 0, UE 1"),
        ({"gain_db": [[np.inf]]}, "is inf"),
        ({"gain_db": [[201]]}, "up to 200"),
        ({"gain_db": [[1j]]}, "complex"),
        ({"gain_db": np.zeros((2, 2, 2, 2))}, "L×K×setups"),
        ({"R": CORR}, "R is 3×2×2×2.*N×N×L×K"),
        ({"R": 2 * R}, "neither scaled"),
        ({"R": R * np.nan}, "NaN"),
        ({"R": 0 * R}, "no positive trace"),
        ({"corr": np.tile([[1, 0.5], [0, 1]], (3, 2, 1, 1))}, "not Hermitian"),
        ({"corr": np.tile([[1, 2], [2, 1]], (3, 2, 1, 1))}, "not positive semidefinite"),
        ({"angle_rad": GAIN.T}, "L×K = 3×2"),
        ({"APpositions": [1j, 2j]}, "3 complex numbers"),
        ({"ue_xy_m": [[1, 2], [3, np.nan]]}, "NaN"),
        ({"side_m": 0}, "positive"),
    ],
)
def test_unusable_variables(save, variables, message):
    with pytest.raises(InputError, match=rf"g\.mat.*{message}"):
        read_gains(save(**{"gain_db": GAIN_DB} | variables))


def test_a_file_without_gains_lists_what_it_holds(save):
    with pytest.raises(InputError, match=r"holds: beta \(3×2 .*gainOverNoisedB"):
        read_gains(save(beta=GAIN))


def test_cut_and_oversized_files(save, monkeypatch):
    path = save(gain_db=GAIN_DB)
    monkeypatch.setattr(archives, "MAX_VALUES", 5)
    with pytest.raises(InputError, match="limit of 5 values"):
        read_gains(path)
    monkeypatch.undo()
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_gains(path)


def test_a_damaged_type_code_does_not_crash_the_interpreter(tmp_path):
    path = tmp_path / "g.mat"
    savemat(path, {"gain_db": GAIN_DB})
    data = bytearray(path.read_bytes())
    data[-GAIN_DB.nbytes - 8] = 14
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read_gains(path)


def test_pickles_are_never_loaded(tmp_path):
    path, thing = tmp_path / "g.npz", np.array([[{}]])
    np.savez(path, gain_db=GAIN_DB, notes=thing)
    assert_array_equal(read_gains(path).gain_db, GAIN_DB)
    np.savez(path, gain_db=thing)
    with pytest.raises(InputError, match="1×1 object"):
        read_gains(path)


def test_octaves_text_format_is_told_how_to_save(write):
    with pytest.raises(InputError, match="save -v7"):
        read_gains(write("# Created by Octave\n"))


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_a_workspace_from_octave(tmp_path):
    script = (
        "note = 'text'; s.a = {1}; gainOverNoisedB = single([0; 10; 20]); R = zeros(2, 2, 3, 1, 1);"
        "for l = 1:3, R(:, :, l) = 10^(l - 1) * [1, 0.5i; -0.5i, 1]; end; save -v7 a.mat; save -v6 b.mat"
    )
    subprocess.run(["octave", "--norc", "--eval", script], cwd=tmp_path, check=True, capture_output=True)
    for name in ("a.mat", "b.mat"):
        assert_allclose(read_gains(tmp_path / name).corr[:, 0], [UNIT, 10 * UNIT, 100 * UNIT])


def test_workspace_sample(sample):
    gains = read_gains(sample("cf_workspace_gainOverNoisedB.mat"))
    assert (gains.corr.shape, gains.side_m) == ((50, 10, 2, 2), 200)
    assert_allclose(gains.gain_db[0, :2], [0.74443529, 13.13263388])
    assert_allclose(gains.corr[0, :2, 0, 0], [1.18698035, 20.57137815])
    assert_allclose(gains.ap_xy_m[1], [183.10996694, 17.74164928])
    assert_allclose(gains.ue_xy_m[0], [102.10224398, 154.52952518])


def test_generic_v73_sample(sample):
    with pytest.raises(InputError, match=r"data \(struct\), keys \(1×18 char\), secondvar \(1×4 double\)"):
        read_gains(sample("mat73_testfile1.mat"))


def test_importing_the_readers_loads_no_heavy_library():
    code = "import sys, cfaccess.formats; assert not {'h5py', 'scipy.io'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_workspace_with_a_matlab_string(sample):
    assert_array_equal(read_gains(sample("workspace_with_string.mat")).gain_db, np.ones((4, 3)))


@pytest.mark.parametrize("compress", [False, True])
def test_an_object_before_the_gains_is_passed_over(tmp_path, compress):
    """MATLAB saves a string, a table or a date as class 17: flags, then three names, and no shape."""
    names = (struct.pack("<II8s", 1, len(name), name) for name in (b"title", b"MCOS", b"string"))
    body = struct.pack("<4I", 6, 8, 17, 0) + b"".join(names)
    element = struct.pack("<II", 14, len(body)) + body
    if compress:
        element = struct.pack("<II", 15, len(packed := zlib.compress(element))) + packed
    savemat(path := tmp_path / "g.mat", {"gainOverNoisedB": GAIN_DB})
    data = path.read_bytes()
    path.write_bytes(data[:128] + element + data[128:])
    assert_array_equal(read_gains(path).gain_db, GAIN_DB)
    path.write_bytes(data[:128] + element)
    with pytest.raises(InputError, match=r"holds: title \(object\)"):
        read_gains(path)
