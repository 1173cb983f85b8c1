import numpy as np
import pytest
import pywt
import torch
from torch.autograd import gradcheck, gradgradcheck

from eegtorch import InputError, WaveletFeatures
from eegtorch.data.bonn import bonn
from eegtorch.features.numerics.filterbank import LatticeFilterBank
from eegtorch.features.statistics import STATISTICS, Bands

MOMENTS = ("max", "min", "mean", "std", "mean_abs", "power")
pytestmark = pytest.mark.filterwarnings("ignore:Level value of")


def moments(band):
    columns = [band.max(-1), band.min(-1), band.mean(-1), band.std(-1, ddof=1)]
    return np.stack([*columns, np.abs(band).mean(-1), (band**2).mean(-1)], -1)


def by_ptwt(layer, x):
    return layer.summary(Bands(layer.sub_bands(x, layer.bands)))


@pytest.mark.parametrize("wavelet", pywt.wavelist(kind="discrete"))
def test_both_paths_agree_with_pywavelets_and_in_their_gradients(wavelet):
    rng = np.random.default_rng(list(wavelet.encode()))
    level, length = int(rng.integers(1, 6)), int(rng.integers(20, 150)) * 2 + len(wavelet) % 2
    x = torch.tensor(rng.standard_normal((19, length)) + 3, requires_grad=True)
    layer = WaveletFeatures(wavelet, level, MOMENTS)
    bands = pywt.wavedec(x.detach().numpy(), wavelet, "symmetric", level)[::-1]
    expected = np.concatenate([moments(band) for band in bands], -1)
    weights, gradients = torch.tensor(rng.standard_normal(expected.shape)), []
    for found in (layer(x), by_ptwt(layer, x)):
        np.testing.assert_allclose(found.detach(), expected, rtol=1e-7, atol=1e-7)
        gradients += torch.autograd.grad(found, x, weights)
    torch.testing.assert_close(*gradients, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("mode", ["symmetric", "reflect", "periodic", "constant", "zero"])
@pytest.mark.parametrize("length", [255, 256])
def test_reconstructed_bands_agree_with_pywavelets(mode, length):
    x = torch.randn(3, length, dtype=torch.float64) + 1
    bands = pywt.wavedec(x.numpy(), "sym4", mode, 3)
    alone = [[b if b is band else 0 * b for b in bands] for band in bands[::-1]]
    expected = [moments(pywt.waverec(each, "sym4", mode)[:, :length]) for each in alone]
    found = WaveletFeatures("sym4", 3, MOMENTS, reconstruct=True, mode=mode)(x)
    np.testing.assert_allclose(found, np.concatenate(expected, -1), atol=1e-9)


TABLE_2 = {
    "Z077": {
        "max": [None, 101.757, None, None, None],
        "min": [-28.4010, -60.813, -149.072, -158.797, -109.521],
        "mean": [-0.0022, 0.0058, -0.0035, 0.0388, 3.7950],
        "std": [5.1818, 13.6442, 23.3685, 24.7933, 35.1465],
    },
    "S015": {
        "max": [123.3921, 278.924, 429.6621, 375.0564, 582.3167],
        "min": [-90.7055, -238.51, -417.120, -468.064, -361.2154],
        "mean": [0.0131, -0.0281, -0.0359, -0.0071, -5.5526],
        "std": [11.8488, 35.9941, 73.7659, 78.1432, 180.4493],
    },
}


def test_jahankhanis_table_2(real):
    entries = {entry.name: entry for entry in bonn("A-E", str(real("bonn")), False).entries}
    layer = WaveletFeatures("db2", 4, reconstruct=True)
    for name, table in TABLE_2.items():
        values = layer(torch.tensor(entries[name].open().data[0, :4096]).double()).tolist()
        found = dict(zip(layer.feature_names, values, strict=True))
        for stat, printed in table.items():
            for band, value in zip(layer.bands, printed, strict=True):
                if value is not None:
                    assert found[f"{band}_{stat}"] == pytest.approx(value, rel=5e-5, abs=2e-4)


def test_subasis_features_by_their_definitions():
    stats, x = ("mean_abs", "power", "std", "ratio"), torch.randn(512, dtype=torch.float64)
    layer = WaveletFeatures("db4", 5, stats, bands=("D3", "D4", "D5", "A5"))
    found = dict(zip(layer.feature_names, layer(x).tolist(), strict=True))
    a5, d5, d4, *_ = pywt.wavedec(x.numpy(), "db4", level=5)
    assert len(found) == 15
    assert found["D4/D5_ratio"] == pytest.approx(np.abs(d4).mean() / np.abs(d5).mean())
    assert found["A5_power"] == pytest.approx(np.mean(a5**2))


@pytest.mark.parametrize("stat", [name for name, s in STATISTICS.items() if s.differentiable])
def test_gradcheck(stat):
    x = torch.randn(2, 37, dtype=torch.float64, requires_grad=True)
    assert gradcheck(WaveletFeatures("db2", 2, [stat]), x, fast_mode=True)


def test_second_derivatives_and_reconstruction_pass_gradcheck():
    x = torch.randn(2, 37, dtype=torch.float64, requires_grad=True)
    assert gradgradcheck(WaveletFeatures("db2", 2, ["std", "median"]), x, fast_mode=True)
    assert gradcheck(WaveletFeatures("db2", 2, reconstruct=True), x, fast_mode=True)


@pytest.mark.parametrize("level", [0.0, 7.3, -1e4])
def test_a_flat_window_has_finite_values_and_gradients(level):
    layer = WaveletFeatures("db4", 3, list(STATISTICS))
    x = torch.full((2, 100), level, requires_grad=True)
    for found in (layer(x), by_ptwt(layer, x)):
        assert found.isfinite().all()
        assert torch.autograd.grad(found.sum(), x)[0].isfinite().all()
        assert found[0, layer.feature_names.index("D2_std")] == 0


def test_small_values_keep_their_detail():
    layer, x = WaveletFeatures(), torch.randn(3, 256)
    torch.testing.assert_close(layer(x * 1e-9) * 1e9, layer(x), rtol=1e-3, atol=1e-5)


def test_float32_with_a_large_offset_and_strides():
    layer, x = WaveletFeatures(), (torch.randn(602, 35) + 1e5).T[:, ::2]
    exact = by_ptwt(layer, x.double()).float()
    for found in (layer(x), by_ptwt(layer, x)):
        torch.testing.assert_close(found[:, :-1], exact[:, :-1], rtol=1e-4, atol=1e-5)
        # The last is A5_std, of coefficients whose float32 spacing is 0.06.
        torch.testing.assert_close(found[:, -1], exact[:, -1], rtol=0, atol=0.02)


def test_nan_reaches_its_own_window_alone():
    layer, x = WaveletFeatures(stats=(*MOMENTS, "median")), torch.randn(20, 256)
    x[3, 100] = torch.nan
    torch.testing.assert_close(layer(x), by_ptwt(layer, x), equal_nan=True, rtol=1e-4, atol=1e-5)
    assert layer(x).isnan().all(1).tolist() == [i == 3 for i in range(20)]


@pytest.mark.parametrize("seed", range(12))
def test_any_choice_of_bands_agrees_with_ptwt(seed):
    rng = np.random.default_rng(seed)
    bands = rng.choice(
        [f"{kind}{depth}" for kind in "AD" for depth in range(1, 5)], 3, replace=False
    )
    layer = WaveletFeatures(
        ["haar", "db3", "coif4"][seed % 3], 4, ["std", "median"], bands=bands.tolist()
    )
    x = torch.randn(21, int(rng.integers(16, 90)), dtype=torch.float64, requires_grad=True)
    found, expected = layer(x), by_ptwt(layer, x)
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(f.sum(), x) for f in (found, expected)))


def test_shapes_integers_and_autocast():
    layer = WaveletFeatures("db2", 4)
    assert (layer.feature_names[0], layer.feature_names[-1]) == ("D1_max", "A4_std")
    assert layer(torch.ones(2, 3, 64, dtype=torch.int16)).shape == (2, 3, 20)
    assert layer(torch.ones(0, 64)).shape == (0, 20)
    learnable, x = WaveletFeatures(learnable=True), torch.randn(2, 256)
    with torch.autocast("cpu", torch.bfloat16):
        mixed = learnable(x)
    torch.testing.assert_close(mixed, learnable(x))


@pytest.mark.parametrize("name", ["db2", "db4", "sym5", "coif2"])
def test_learnt_filters_start_as_the_wavelet_and_stay_one(name):
    bank, like = LatticeFilterBank(name), torch.zeros(1, dtype=torch.float64)
    np.testing.assert_allclose(bank(like)[0].detach(), pywt.Wavelet(name).dec_lo, atol=1e-7)
    bank.turn.data.normal_()
    filters = [taps.detach().numpy() for taps in bank(like)]
    assert np.abs(filters[0] - pywt.Wavelet(name).dec_lo).max() > 0.05
    assert filters[1].sum() == pytest.approx(0, abs=1e-6)
    x, wavelet = np.random.default_rng(0).standard_normal(64), pywt.Wavelet("learnt", filters)
    np.testing.assert_allclose(pywt.idwt(*pywt.dwt(x, wavelet), wavelet), x, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"wavelet": "db44"}, "Unknown wavelet 'db44'. Did you mean"),
        ({"level": 0}, "level must be"),
        ({"stats": ["maximum"]}, "Unknown statistic"),
        ({"bands": ["D9"]}, "Unknown band"),
        ({"level": 9}, "too short for level 9"),
        ({"wavelet": "bior2.2", "learnable": True}, "cannot be learnt"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        WaveletFeatures(**arguments)(torch.zeros(100))
