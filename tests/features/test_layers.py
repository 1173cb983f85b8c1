"""What every feature layer promises to those who put it in a network of their own."""

import copy
import doctest
import pickle
import sys

import numpy as np
import pytest
import torch

from eegtorch import InputError, WaveletFeatures
from eegtorch.core.precision import Constant
from eegtorch.features.base import Features, Joined
from eegtorch.features.rhythms import RhythmFeatures
from eegtorch.features.scattering import Scattering, StationaryFeatures
from eegtorch.features.signal import Entropies, SignalFeatures
from eegtorch.features.spectra import Burg, Music, Periodogram, Reflections

KINDS = [WaveletFeatures, StationaryFeatures, Scattering, Periodogram, Burg, Music, Reflections]
KINDS += [SignalFeatures, Entropies, RhythmFeatures, Joined]


@pytest.fixture(params=KINDS)
def layer(request):
    if request.param is Joined:
        return Joined([WaveletFeatures(learnable=True), Burg()])
    return request.param()


@pytest.mark.parametrize("kind", KINDS)
def test_the_docstrings_example_runs(kind):
    names = vars(sys.modules[kind.__module__]) | {"torch": torch}
    example = doctest.DocTestParser().get_doctest(kind.__doc__, names, kind.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed


def test_a_layer_copies_and_holds_no_float64(layer):
    x = torch.randn(2, 200)
    expected = layer(x)
    for twin in (copy.deepcopy(layer), pickle.loads(pickle.dumps(layer))):
        assert torch.equal(twin(x), expected)
    assert all(held.dtype == torch.float32 for held in (*layer.buffers(), *layer.parameters()))


def test_a_signal_that_dies_away_gives_finite_features(layer):
    sizes = torch.logspace(-46, 6, 53, dtype=torch.float64)[:, None]
    assert layer((sizes * torch.randn(53, 200)).float()).isfinite().all()


def test_a_layer_takes_arrays_and_ignores_half_precision(layer):
    x = torch.randn(2, 200)
    expected = layer(x)
    assert torch.equal(layer(x.numpy()), expected)
    with torch.autocast("cpu", torch.bfloat16):
        assert torch.equal(layer(x), expected)
    assert torch.equal(layer.half()(x), expected)


def test_awkward_arrays_give_the_same_features():
    layer, x = SignalFeatures(), np.arange(60.0).reshape(2, 30) ** 2 % 17
    expected, frozen = layer(torch.tensor(x)), np.broadcast_to(x, x.shape)
    for array in (frozen, x.astype(">f8"), np.asfortranarray(x), x[:, ::-1].copy()[:, ::-1]):
        assert torch.equal(layer(array), expected)
    torch.testing.assert_close(layer(x.astype(np.uint16)), expected.float())
    hidden = np.ma.masked_array(x, np.arange(60) == 3)
    assert layer(hidden).isnan().all(1).tolist() == [True, False]


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1.0] * 64, "got: list"),
        (None, "got: NoneType"),
        (np.array(["1"] * 64), "ndarray of <U1"),
        (torch.ones(64, dtype=torch.complex64), "Tensor of torch.complex64"),
        (torch.ones(2, 64).to_sparse(), "sparse"),
        (np.ones((64, 2)), "2 samples is too short"),
        (np.array(1.0), "0 samples is too short"),
    ],
)
def test_wrong_inputs_are_named(x, message):
    with pytest.raises(InputError, match=message):
        WaveletFeatures()(x)


def test_a_constant_keeps_all_of_float64():
    values = torch.randn(100, dtype=torch.float64)
    constant = Constant(values).bfloat16()
    assert torch.equal(constant(values), values)
    assert torch.equal(constant(values.float()), values.float())


@pytest.mark.filterwarnings("ignore:.*TF32")  # torch 2.9 warns of the switches that users set
def test_a_users_layer_runs_without_tf32_and_the_callers_settings_return():
    switches = torch.backends.cudnn.conv, torch.backends.cuda.matmul, torch.backends.mkldnn.matmul

    class Own(Features):
        def forward(self, x):
            SignalFeatures()(x)
            raise LookupError([switch.fp32_precision for switch in switches], (x @ x).dtype)

    torch.set_float32_matmul_precision("medium")
    try:
        before = [switch.fp32_precision for switch in switches]
        with torch.autocast("cpu", torch.bfloat16), pytest.raises(LookupError) as inside:
            Own()(torch.ones(8, 8).half())
        assert inside.value.args == (["ieee"] * 3, torch.float32)
        assert [switch.fp32_precision for switch in switches] == before == ["tf32", "tf32", "bf16"]
        assert torch.get_float32_matmul_precision() == "medium"
        assert torch.backends.cudnn.allow_tf32
    finally:
        torch.set_float32_matmul_precision("highest")
