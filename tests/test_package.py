"""The import layers, and the package as pip installs it."""

import ast
import graphlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, TINY

import eegtorch

# Each layer may import those before it.
LAYERS = ["core", "io", "evaluation", "data", "features", "networks", "models", "inference"]
LAYERS += ["preparation", "training", "config", "sweeps", "api", "cli"]
CONFINED = {
    "hydra": {"config", "sweeps"},
    "omegaconf": {"config", "sweeps"},
    "pytorch_lightning": {"models", "preparation", "training", "api"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((prefix + alias.name + ".").split(".") for alias in node.names)


def test_imports_point_one_way():
    for path in (ROOT / "eegtorch").rglob("*.py"):
        layer = path.relative_to(ROOT / "eegtorch").parts[0].removesuffix(".py")
        for name in imports(path):
            assert layer in CONFINED.get(name[0], [layer]), (path, name)
            if name[0] == "eegtorch" and name[1] in LAYERS and not layer.startswith("__"):
                assert LAYERS.index(name[1]) <= LAYERS.index(layer), (path, name)


def test_no_two_modules_import_each_other():
    files = {
        p.relative_to(ROOT).with_suffix("").parts: p for p in (ROOT / "eegtorch").rglob("*.py")
    }
    modules = {name[:-1] if name[-1] == "__init__" else name: path for name, path in files.items()}

    def home(name):
        return max((module for module in modules if tuple(name[: len(module)]) == module), key=len)

    graph = {
        module: {home(name) for name in imports(path) if name[0] == "eegtorch"} - {("eegtorch",)}
        for module, path in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)
    assert {path.name for path in (ROOT / "eegtorch").glob("*.py")} == {
        "__init__.py",
        "__main__.py",
    }


def test_every_export_loads():
    assert all(getattr(eegtorch, name) for name in eegtorch.__all__)


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def loaded_by(*commands):
    calls = "".join(f"assert not main({list(map(str, command))})\n" for command in commands)
    return set(
        python(
            "-c", f"import sys\nfrom eegtorch.cli import main\n{calls}print(*sys.modules)"
        ).split()
    )


def test_light_commands_do_not_import_torch(recordings):
    edf, events = recordings / "simulated_01.edf", recordings / "simulated_01_events.tsv"
    assert "torch" not in loaded_by(
        ["train", "--help"], ["inspect", edf], ["score", events, events]
    )


def test_prepare_imports_no_lightning(recordings):
    data = ["data=manifest", f"data.path={recordings}"]
    assert "pytorch_lightning" not in loaded_by(["prepare", "experiment=sequence", *data])


def test_predict_imports_no_training_code(detector, recordings):
    loaded = loaded_by(["predict", detector, recordings / "simulated_01.edf", "--out", "out"])
    assert not loaded & {
        "pytorch_lightning",
        "hydra",
        "sklearn",
        "tensorboard",
        "matplotlib",
        "torch._dynamo",
    }


@pytest.mark.figures
def test_the_wheel_trains_and_predicts_in_an_unrelated_folder(recordings):
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT)
    python(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        "site",
        *Path("dist").iterdir(),
    )
    environment = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    assert "site" in python("-c", "import eegtorch; print(eegtorch.__file__)", env=environment)
    assert "Report:" in python(
        "site/bin/eegtorch", "train", *TINY, "features=burg", "model.epochs=2", env=environment
    )
    edf = recordings / "simulated_01.edf"
    found = python("site/bin/eegtorch", "predict", "scalp", edf, "--out", "out", env=environment)
    assert "seizure(s)" in found
