import json
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch

import eegtorch
from eegtorch.data.simulated import simulated


def windows(model):
    signals = [entry.open().data for entry in simulated(4, 12, seed=9).entries]
    return torch.tensor(np.stack([*signals, 0 * signals[0]])[..., : model.window])


# Every operation of the full feature set, repeated fewer times.
SMALL_BEST = "experiment=best " + " ".join(
    f"features.parts.{setting}"
    for setting in ("0.octaves=3", "1.octaves=2", "2.level=1", "3.order=2")
)


@pytest.mark.parametrize("settings", ["model=moe", SMALL_BEST], ids=["moe", "best"])
def test_onnxruntime_gives_the_checkpoints_probabilities(cli, train, settings):
    train(*settings.split())
    cli("export", "run/model.ckpt", "m.onnx")
    model, session = eegtorch.load("run"), onnxruntime.InferenceSession("m.onnx")
    for x in (windows(model), windows(model)[:1]):
        np.testing.assert_allclose(
            session.run(None, {"windows": x.numpy()})[0], model(x), atol=1e-4
        )
    facts = {k: json.loads(v) for k, v in session.get_modelmeta().custom_metadata_map.items()}
    assert (facts["sfreq"], facts["window"], facts["classes"]) == (
        173.61,
        model.window,
        model.classes,
    )


def test_what_onnx_cannot_express_is_named_and_torch_export_takes_it(cli, train):
    train("features=music", "model=lvq", "model.epochs=2")
    assert "MUSIC" in cli("export", "run", "m.onnx", status=1).err
    assert not Path("m.onnx").exists()
    cli("export", "run", "m.pt2")
    model, extra = eegtorch.load("run"), {"metadata.json": ""}
    graph = torch.export.load("m.pt2", extra_files=extra).module()
    torch.testing.assert_close(graph(windows(model)), model(windows(model)), atol=1e-4, rtol=0)
    assert json.loads(extra["metadata.json"])["channels"] == ["Fp1"]
