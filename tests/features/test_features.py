import numpy as np
import pytest
import pywt
import scipy.signal
import scipy.stats
import torch
from helpers import configured
from sklearn.decomposition import PCA
from statsmodels.regression.linear_model import burg as reference_burg

from eegtorch import InputError
from eegtorch.config.groups import options
from eegtorch.features.extractor import Extractor
from eegtorch.features.scaling import Scaling
from eegtorch.features.scattering import Scattering, StationaryFeatures
from eegtorch.features.signal import Entropies, SignalFeatures
from eegtorch.features.spectra import Burg, Music, Periodogram, autoregression, burg


@pytest.fixture(params=options("features"))
def layer(request):
    return configured("features", request.param)


def test_a_feature_set_names_its_columns_and_treats_windows_alone(layer):
    x = 30 * torch.randn(3, 2, 401, dtype=torch.float64)
    found = layer(x)
    assert found.shape == (3, 2, len(set(Extractor(layer).names(["Cz"], 401))))
    torch.testing.assert_close(layer(x[1, 1]), found[1, 1])
    examples = {"a": x[0, 0].float(), "b": x[1, 0].float()}
    with torch.no_grad():
        assert all(plot.title for plot in layer.exhibits(examples, 100.0))


def test_a_feature_set_is_as_differentiable_as_it_declares(layer):
    x = (30 * torch.randn(1, 150, dtype=torch.float64)).requires_grad_()
    if layer.differentiable:
        assert torch.autograd.gradcheck(layer, x, fast_mode=True, atol=1e-4)
    else:
        assert (torch.autograd.functional.jacobian(layer, x)[0].abs().sum((1, 2)) == 0).any()


@pytest.mark.parametrize("level", [0.0, 123.4])
def test_a_feature_set_is_finite_on_flat_and_clipped_windows(layer, level):
    x = torch.stack([torch.full((256,), level), (300 * torch.randn(256)).clamp(-50, 50)])
    found = layer(x.requires_grad_())
    assert found.isfinite().all()
    assert torch.autograd.grad(found.sum(), x)[0].isfinite().all()


def test_a_feature_set_stays_on_its_device(layer):
    x = torch.empty(4, 2, 256, device="meta", requires_grad=True)
    layer.to("meta")(x).sum().backward()
    assert x.grad.device.type == "meta"


def test_statistics_against_scipy():
    x = np.random.default_rng(0).gamma(2, size=100)
    mobility = np.sqrt(np.diff(x).var(ddof=1) / x.var(ddof=1))
    expected = {
        "median": np.median(x),
        "mode": x.min(),
        "range": np.ptp(x),
        "median_abs_dev": scipy.stats.median_abs_deviation(x),
        "mean_abs_dev": np.abs(x - x.mean()).mean(),
        "kurtosis": scipy.stats.kurtosis(x, fisher=False),
        "skewness": scipy.stats.skew(x),
        "line_length": np.abs(np.diff(x)).mean(),
        "mobility": mobility,
        "complexity": np.diff(x, 2).std(ddof=1) / np.diff(x).std(ddof=1) / mobility,
    }
    found = SignalFeatures(list(expected))(torch.tensor(x))
    np.testing.assert_allclose(found, list(expected.values()))
    assert SignalFeatures(["mode"])(torch.tensor([5.0, 3, 5, 1, 3, 9])) == 3


def test_entropies_by_a_worked_example():
    found = Entropies(1.5, 1.5, 2.0)(torch.tensor([0.0, 1, -2, 2], dtype=torch.float64))
    sure = 4 - 2 * 2 + (0 + 1 + 2.25 + 2.25)
    np.testing.assert_allclose(found, [-8 * np.log(4), 2 * np.log(4), 2, sure, 9])


def test_kharat_has_63_features_with_energy_shares():
    layer, x = configured("features", "kharat"), torch.randn(300, dtype=torch.float64)
    found = dict(zip(layer.feature_names, layer(x).tolist(), strict=True))
    energies = np.array([np.sum(band**2) for band in pywt.wavedec(x.numpy(), "db2", level=3)])
    assert len(found) == 63
    assert found["A3_energy_percent"] == pytest.approx(100 * energies[0] / energies.sum())
    assert found["A1_median"] == pytest.approx(np.median(pywt.dwt(x.numpy(), "db2")[0]))


@pytest.mark.parametrize(("taper", "window"), [("hann", "hann"), ("rectangular", "boxcar")])
@pytest.mark.parametrize(("frame", "points"), [(64, 64), (128, 256), (75, 75)])
def test_periodogram_against_scipy(taper, window, frame, points):
    x = torch.randn(2, 300, dtype=torch.float64) + 2
    expected = scipy.signal.welch(x.numpy(), 1, window, frame, 0, points)[1]
    np.testing.assert_allclose(Periodogram(frame, taper, points, False)(x), expected, atol=1e-10)


def test_burg_against_statsmodels():
    x = scipy.signal.lfilter([1], [1, -1.2, 0.8], np.random.default_rng(0).standard_normal(500))
    coefficients, variance = reference_burg(x, 6)
    polynomial = autoregression(burg(torch.tensor(x), 6)[0])
    np.testing.assert_allclose(-polynomial[1:], coefficients, atol=1e-10)
    response = scipy.signal.freqz(1, [1, *-coefficients], 33, include_nyquist=True)[1]
    found = Burg(6, 64, log=False)(torch.tensor(x))
    np.testing.assert_allclose(found, variance * np.abs(response) ** 2, rtol=0.02)


def test_music_resolves_what_the_periodogram_cannot():
    t = torch.arange(2048, dtype=torch.float64)
    x = (0.4 * torch.pi * t).sin() + (0.418 * torch.pi * t + 1).sin() + 0.01 * torch.randn(2048)

    def peaks(layer):
        spectrum = layer(x).numpy()
        return scipy.signal.find_peaks(spectrum, height=spectrum.max() / 10)[0] / 1000

    np.testing.assert_allclose(peaks(Music(63, 4, 1000, log=False)), [0.2, 0.209], atol=0.0011)
    assert len(peaks(Periodogram(64, "hann", 1000, log=False))) == 1


def test_stationary_details_against_pywavelets():
    x = torch.randn(256, dtype=torch.float64)
    expected = pywt.swt(x.numpy(), "db2", 3, trim_approx=True)[:0:-1]
    for found, band in zip(StationaryFeatures("db2", 3).details(x), expected, strict=True):
        stretches = np.lib.stride_tricks.sliding_window_view(band, len(found))
        assert np.abs(stretches - found.numpy()).max(1).min() < 1e-10


def test_scattering_measures_a_tone_and_tells_shapes_of_one_spectrum_apart():
    layer, phase = Scattering(2, 5), 2 * torch.pi * 0.42 / 8 * torch.arange(2048.0)
    column = layer.feature_names.index
    assert layer(5 * phase.cos())[column("M7_amplitude")] == pytest.approx(5, rel=0.02)
    up, down = (layer(phase.cos() + sign * (2 * phase).cos()).tolist() for sign in (1, -1))
    assert up[column("M5_amplitude")] == pytest.approx(down[column("M5_amplitude")], rel=0.01)
    assert up[column("M5_harmonic_cos")] > 0.9
    assert down[column("M5_harmonic_cos")] < -0.9


def test_pca_against_scikit_learn():
    x = torch.randn(200, 6) @ torch.randn(6, 6) + 5
    scaler = Scaling(components=3).fit(x, list("abcdef"))
    reference = PCA(3).fit(z := ((x - x.mean(0)) / x.std(0)).numpy())
    np.testing.assert_allclose(scaler(x).abs(), np.abs(reference.transform(z)), atol=1e-3)
    np.testing.assert_allclose(scaler.eigenvalues[:3], reference.explained_variance_, rtol=1e-4)
    assert [plot.title for plot in scaler.exhibits()] == ["PCA scree plot", "PCA loadings"]


@pytest.mark.parametrize("transform", [None, "asinh", "log"])
def test_scaling_selects_standardises_and_inverts(transform):
    x, names = torch.rand(50, 4) * 100, ["D1_max", "D1_min", "D2_max", "flat_max"]
    x[:, 3] = 7
    scaler = Scaling(["*_max"], ["D1_*"], transform).fit(x, names)
    assert scaler.names == ["D2_max", "flat_max"]
    torch.testing.assert_close(scaler(x).std(0), torch.tensor([1.0, 0]))
    soft = Scaling(transform=transform, soften=True).fit(x, names)
    torch.testing.assert_close(soft.unscale(soft(x)), x, rtol=1e-3, atol=1e-3)
    with pytest.raises(InputError, match="Did you mean 'D2_max'"):
        Scaling(["D2_mux"]).fit(x, names)


def test_pooling_ignores_channel_order_and_zscoring_ignores_gain():
    extractor = Extractor(SignalFeatures(), "zscore", ["mean", "max", "std"])
    x = torch.randn(2, 5, 100)
    torch.testing.assert_close(extractor(7 * x.flip(1) + 3), extractor(x))
    assert extractor(x[:, :2]).shape[1] == len(extractor.names(["a", "b"]))
