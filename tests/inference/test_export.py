import json
from pathlib import Path

import numpy as np
import onnxruntime
import torch

import eegtorch
from eegtorch.data.simulated import simulated


def windows(model):
    signals = [entry.open().data for entry in simulated(4, 12, seed=9).entries]
    return torch.tensor(np.stack([*signals, 0 * signals[0]])[..., : model.window])


def test_onnxruntime_gives_the_checkpoints_probabilities(cli, train):
    train("model=moe", "features=signal")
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
    assert "(batch, 1, time)" in cli("export", "run", "m.pt2", "--continuous").out
    model, extra = eegtorch.load("run"), {"metadata.json": ""}
    graph = torch.export.load("m.pt2", extra_files=extra).module()
    torch.testing.assert_close(
        graph(windows(model))[:, 0], model(windows(model)), atol=1e-4, rtol=0
    )
    assert json.loads(extra["metadata.json"])["channels"] == ["Fp1"]
