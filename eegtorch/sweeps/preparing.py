"""``eegtorch prepare``: filling the store for a run, in one job or in a cluster's."""

from collections.abc import Callable, Sequence

from hydra.core.hydra_config import HydraConfig
from joblib import cpu_count
from omegaconf import DictConfig

from eegtorch.config.compose import resolve
from eegtorch.core.errors import InputError, describe, note, plain_warnings
from eegtorch.sweeps.launch import JobFailed, launch
from eegtorch.training.runs import key_of


def _fill(
    overrides: Sequence[str], announce: Callable[[list[str]], None] | None, part: slice
) -> tuple[int, int]:
    """The model is made only where its config does not tell what it takes.

    Importing Lightning for it would take as long as preparing a day of EEG.
    """
    from eegtorch.config.inputs import make_inputs
    from eegtorch.core.blueprint import module_class
    from eegtorch.core.devices import choose
    from eegtorch.core.settings import checked
    from eegtorch.preparation import table

    config = resolve(overrides)
    network, in_steps = config["model"].get("network"), config["data"].get("step") is not None
    if config["init"] or (in_steps and not isinstance(network, str)):
        from eegtorch.config.build import make_plan

        plan = make_plan(config, overrides)
        return plan.prepare(plan.load(), announce, part)
    any_channels = in_steps and getattr(module_class(network), "any_channels", False)
    load, window_spec, extractor, _ = make_inputs(config, network is not None, any_channels)
    remedy = "trainer.accelerator=cpu asks for the CPU."
    device = checked(choose)(
        config["trainer"]["accelerator"], 1, config["trainer"].get("first_gpu", 0), remedy
    )
    return table.prepare(load(), window_spec, extractor, device.name, announce, part=part)


def _prepare(overrides: Sequence[str], part: int, parts: int, quiet: bool = False) -> str:
    announce = None if quiet else lambda lines: note("\n".join(lines))
    new, total = _fill(overrides, announce, slice(part - 1, None, parts))
    return (
        f"Part {part} of {parts}: " * (parts > 1)
        + f"{total:,} recording(s) are ready: {new:,} new, and {total - new:,} from before."
    )


def _job(config: DictConfig) -> None:
    own = ("part", "parts", "cluster")
    overrides = HydraConfig.get().overrides
    typed = [o for o in overrides.task if key_of(o).split(".")[0] not in own]
    typed += [o for o in overrides.hydra if key_of(o) == "hydra.searchpath"]
    try:
        with plain_warnings():
            note(_prepare(typed, config.part, config.parts, quiet=config.part > 1))
    except (InputError, OSError) as error:
        note(f"Failed: part {config.part} of {config.parts}: {describe(error)}")
        raise JobFailed from error


def prepare(overrides: Sequence[str], part: tuple[int, int] | None = None) -> str:
    """Prepare every recording, or the K-th ``part`` of N. Gives a line on what was done."""
    if not (cluster := resolve(overrides).get("cluster")):
        return _prepare(overrides, *part or (1, 1))
    if part:
        raise InputError("cluster= makes the parts itself. Leave --part out.")
    from eegtorch.config.build import make_plan

    # Listing the corpus here finds a mistake early, and spares each job the files' checksums.
    total = len(make_plan(resolve(overrides)).load().entries)
    parts = min(cluster["jobs"] if cluster["jobs"] > 0 else cpu_count(), total)
    sweep = [f"+part=range(1,{parts + 1})", f"+parts={parts}", "hydra.sweep.subdir=."]
    logs = "hydra.sweep.dir=lightning_logs/prepare"
    folder, succeeded = launch(["-m", logs, *overrides, *sweep], _job)
    if not succeeded:
        raise InputError(f"Some parts failed, and the rest is kept. SLURM's logs go to {folder}.")
    return f"{total:,} recording(s) are ready, from {parts} job(s)."
