"""The compiled kernels against the plain paths, and the cutting of a batch into pieces."""

import numpy as np
import pytest
import torch
from helpers import configured
from torch.autograd.functional import jacobian

from eegtorch import WaveletFeatures
from eegtorch.config.groups import options
from eegtorch.core.jit import compiled
from eegtorch.features.base import Joined
from eegtorch.features.numerics import pieces
from eegtorch.features.scattering import Scattering, StationaryFeatures
from eegtorch.features.signal import Entropies
from eegtorch.features.spectra import Burg, Periodogram, Reflections
from eegtorch.features.statistics import STATISTICS, Statistic

MEASURES = ["harmonic", "modulation", "amplitude", "comodulation", "burstiness"]
SMOOTH = [name for name in STATISTICS if name != "mode"]
LAYERS = {
    "all statistics": lambda: WaveletFeatures("db2", 3, list(STATISTICS)),
    "stationary": lambda: StationaryFeatures("db2", 4, SMOOTH),
    "filters longer than the window": lambda: StationaryFeatures("sym8", 8, ["std", "max"]),
    "scattering": lambda: Scattering(3, 4, MEASURES),
    "octaves past the window": lambda: Scattering(1, 12, ["amplitude"]),
    "no ties": lambda: Scattering(8, 3, ["burstiness", "modulation"]),
    "reflections": lambda: Reflections(12),
    "burg": lambda: Burg(6, 16),
    "entropies": lambda: Entropies(),
}


@pytest.fixture(params=LAYERS)
def layer(request):
    return LAYERS[request.param]()


def eeg_like(windows, samples):
    return 5 * torch.randn(windows, samples).cumsum(-1) + 10 * torch.randn(windows, samples) + 300


def assert_as_exact_as_float32(layer, x):
    """Each column is within a few roundings of float64's result, or of the plain path's error."""
    exact = layer.plain(x.double())
    error, plain = ((found - exact).abs().amax(0) for found in (layer(x), layer.plain(x)))
    excess = error - 4 * plain - 1e-5 * exact.abs().amax(0).clamp(min=x.std().clamp(max=1))
    assert excess.max() <= 0, layer.feature_names[excess.argmax()]


@pytest.mark.parametrize("shape", [(9, 32), (19, 47), (16, 256), (5, 1001)])
def test_a_kernel_agrees_with_the_plain_path(layer, shape):
    assert torch.float32 in layer.fused_types
    assert_as_exact_as_float32(layer, eeg_like(*shape))


def test_a_kernel_keeps_small_values_and_passes_nan_to_its_own_window(layer):
    x = eeg_like(12, 100)
    assert_as_exact_as_float32(layer, 1e-9 * x)
    x[3, 50], x[5] = torch.nan, 7.3
    found, expected = layer(x), layer.plain(x)
    assert torch.equal(found.isnan(), expected.isnan())
    torch.testing.assert_close(found[5], expected[5], atol=1e-4, rtol=1e-5)
    assert layer(x[:0]).shape == (0, len(layer.feature_names))


def test_bands_of_any_length_with_ties():
    layer = WaveletFeatures("haar", 1, ["median", "median_abs_dev", "mode", "mean_abs_dev"])
    for samples in [*range(2, 80, 2), 510, 514, 1030, 2050, 2900]:
        x = torch.randint(-9, 9, (3, samples)).double()
        torch.testing.assert_close(layer(x), layer.plain(x), atol=1e-12, rtol=0)


def test_a_band_of_one_value_has_a_kurtosis_of_zero():
    assert WaveletFeatures("haar", 1, ["kurtosis", "mode"])(torch.tensor([1.0, 3]))[0] == 0


def test_entropies_over_the_range_of_float32():
    x = torch.cat([torch.logspace(-44, 17, 500), torch.tensor([0, 1, -0.2, 3])])[:, None]
    torch.testing.assert_close(Entropies()(x), Entropies().plain(x), rtol=2e-5, atol=1e-36)


def test_gradients_are_those_of_the_plain_path_in_any_pieces(layer, monkeypatch):
    x = eeg_like(7, 64).requires_grad_()
    weights = torch.randn(7, len(layer.feature_names))
    expected = torch.autograd.grad(layer.plain(x), x, weights)
    monkeypatch.setattr(pieces, "_PLAIN", 3 * 64)
    found = layer(x)
    torch.testing.assert_close(found, layer(x.detach()))
    scale = expected[0].abs().max().item()
    found = torch.autograd.grad(found, x, weights)
    torch.testing.assert_close(found, expected, rtol=0, atol=1e-4 * scale)


def test_higher_and_batched_derivatives_pass_through_the_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "_PLAIN", 80)
    layer, x = Reflections(2), torch.randn(3, 40)
    assert torch.autograd.gradgradcheck(layer, x.double().requires_grad_(), fast_mode=True)
    expected = jacobian(layer.plain, x)
    torch.testing.assert_close(jacobian(layer, x, vectorize=True), expected)
    torch.testing.assert_close(torch.func.jacrev(layer)(x), expected)


@pytest.mark.parametrize("make", [WaveletFeatures, Reflections, lambda: Periodogram(32)])
def test_no_step_sees_the_whole_batch_and_only_the_input_is_kept(make, monkeypatch):
    layer, x, seen, kept = make(), eeg_like(100, 64).requires_grad_(), [], []
    (expected,) = torch.autograd.grad(layer.plain(x).sum(), x)
    for name in ("plain", "fused"):
        monkeypatch.setattr(pieces, f"_{name.upper()}", 10 * 64)
        compute = getattr(layer, name)
        monkeypatch.setattr(layer, name, lambda x, f=compute: seen.append(len(x)) or f(x))
    with torch.autograd.graph.saved_tensors_hooks(lambda t: kept.append(t.shape) or t, lambda t: t):
        found = layer(x)
    assert kept == [x.shape]
    (found,) = torch.autograd.grad(found.sum(), x)
    torch.testing.assert_close(found, expected, atol=1e-3, rtol=1e-3)
    assert max(seen) < 30


def test_a_join_in_pieces_is_the_join_of_its_parts(monkeypatch):
    monkeypatch.setattr("eegtorch.features.base._JOINED", 4 * 64)
    parts, x = [WaveletFeatures(), Entropies()], eeg_like(15, 64).view(5, 3, 64)
    assert torch.equal(Joined(parts)(x), torch.cat([part(x) for part in parts], -1))


def test_learnable_filters_get_their_gradient_from_every_piece(monkeypatch):
    monkeypatch.setattr(pieces, "_PLAIN", 3 * 64)
    layer, x = WaveletFeatures(learnable=True), torch.randn(7, 64, dtype=torch.float64)
    gradients = (torch.autograd.grad(f(x).sum(), layer.bank.turn) for f in (layer, layer.plain))
    torch.testing.assert_close(*gradients)


@pytest.mark.parametrize("name", options("features"))
@torch.no_grad()
def test_a_window_has_the_same_bits_in_any_batch_on_any_threads(name, monkeypatch):
    layer = configured("features", name)
    if not getattr(layer, "alone", False):
        pytest.skip("does not take each window alone")
    monkeypatch.setattr("eegtorch.features.fused.tiles._WORTH_THREADS", 0)
    x = eeg_like(43, 301)
    expected = layer(x)
    assert torch.equal(torch.cat([layer(part) for part in x.split([1, 2, 7, 33])]), expected)
    torch.set_num_threads(3)
    try:
        assert torch.equal(layer(x), expected)
    finally:
        torch.set_num_threads(1)


def test_a_statistic_with_no_kernel_takes_the_plain_path(monkeypatch):
    monkeypatch.setitem(STATISTICS, "first", Statistic(lambda b: b.each(lambda x: x[..., 0])))
    found = WaveletFeatures("haar", 1, ["first"], bands=["A1"])(torch.tensor([1.0, 3, 0, 0]))
    assert found.item() == pytest.approx(4 / np.sqrt(2))


def test_the_compilers_cache_notices_a_change_to_shared_code(tmp_path):
    def key(text):
        (source := tmp_path / "shared.py").write_text(text)
        return compiled(lambda: 0, [source]).py_func.__qualname__

    assert key("a = 1") == key("a = 1") != key("a = 2")
