"""``eegtorch prepare``: filling the store for a run, in one job or in a cluster's."""

from collections.abc import Sequence

from hydra.core.hydra_config import HydraConfig
from joblib import cpu_count
from omegaconf import DictConfig

from eegtorch.config.compose import resolve
from eegtorch.core.errors import InputError, describe, note, plain_warnings
from eegtorch.sweeps.launch import JobFailed, launch
from eegtorch.training.runs import key_of


def _prepare(overrides: Sequence[str], part: int, parts: int, quiet: bool = False) -> str:
    from eegtorch.config.build import make_plan

    plan = make_plan(resolve(overrides), overrides)
    announce = None if quiet else lambda lines: note("\n".join(lines))
    new, total = plan.prepare(plan.load(), announce, slice(part - 1, None, parts))
    return (
        f"Part {part} of {parts}: " * (parts > 1)
        + f"{total:,} recording(s) are ready: {new:,} new, and {total - new:,} from before."
    )


def _job(config: DictConfig) -> None:
    own = ("part", "parts", "cluster")
    typed = [o for o in HydraConfig.get().overrides.task if key_of(o).split(".")[0] not in own]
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
