"""The command that tries eegtorch on this machine's device."""

from argparse import Namespace
from typing import Any

from eegtorch import __version__
from eegtorch.core.errors import listing
from eegtorch.core.progress import bar
from eegtorch.evaluation.tables import aligned


def _rows(findings: list[Any], measures: int) -> list[list[str]]:
    rows = []
    for finding in findings:
        numbers = [f"{d:.0e}" if d else "0" for d in finding.differences]
        numbers += [f"{1000 * seconds:,.0f}" for seconds in finding.seconds]
        verdict = "FAILED" if finding.fault and not numbers else finding.fault or "ok"
        rows.append([finding.name, *(numbers or [""] * (measures + 2)), verdict])
    return rows


def _check(options: Namespace) -> int:
    import torch

    from eegtorch.api import checking
    from eegtorch.core.devices import choose, gpu_count
    from eegtorch.training.trainer.settings import TrainerSettings

    found = {"eegtorch": __version__} | checking.versions()
    print(listing(f"{name} {version}" for name, version in found.items()))
    devices = [f"cpu ({torch.get_num_threads()} threads)"]
    devices += [f"cuda:{i} ({torch.cuda.get_device_name(i)})" for i in range(gpu_count())]
    print(f"Devices: {listing(devices + ['mps'] * torch.backends.mps.is_available())}")
    device = choose(options.device, remedy="--device cpu checks the CPU.")
    print(f"Checking: {device}", flush=True)
    if device.kind == "cpu":
        print("The CPU is compared with itself, which shows only that everything runs and repeats.")
    features = list(bar("features", checking.check_features(device.name)))
    models = list(bar("models", checking.check_models(TrainerSettings(device.kind))))  # type: ignore[arg-type]
    times = ["CPU, ms", f"{device.kind}, ms", ""]
    print("\n" + aligned([["features", "values", "gradients", *times], *_rows(features, 2)]))
    print("\n" + aligned([["model", "probabilities", *times], *_rows(models, 1)]))
    print(
        f"\nLimits: {checking.VALUES:g} of a feature's size, {checking.GRADIENTS:g} of the "
        f"gradient's, and {checking.PROBABILITIES:g} in probability.\n"
        "The times are of first calls on a little simulated EEG, and include compiling."
    )
    faults = [f for f in (*features, *models, checking.check_torchaudio()) if f.fault]
    for finding in faults:
        print(f"{finding.name}: {finding.fault}")
    print(f"{len(faults)} check(s) failed." if faults else "All checks passed.")
    return 1 if faults else 0


def register(commands: Any) -> None:
    command = commands.add_parser("check", help="try every feature set and model on a device")
    command.set_defaults(run=_check)
    devices = ("auto", "cpu", "cuda", "mps")
    command.add_argument("--device", choices=devices, default="auto", help="default: auto")
