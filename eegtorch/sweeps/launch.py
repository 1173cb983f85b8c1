"""Running one job or a sweep through Hydra."""

import gc
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from traceback import format_exc
from typing import Any, ClassVar

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from joblib.externals.loky import get_reusable_executor
from omegaconf import DictConfig

from eegtorch.config.compose import explained, identify, prepare
from eegtorch.config.groups import CONF
from eegtorch.core.errors import InputError, describe, note, plain_warnings, warn
from eegtorch.evaluation import tables
from eegtorch.sweeps.placement import place
from eegtorch.training.runs import Identity, RunFolder, key_of


class JobFailed(Exception):
    """A job of a sweep failed, and has said why."""


class _PastHydra(BaseException):
    """Carries a single run's error past Hydra, which would print a line of its own for it."""


class SweepWatcher(Callback):
    """Learns the sweep's folder, which only Hydra can resolve."""

    folders: ClassVar[list[Path]] = []

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self.folders.append(Path(config.hydra.sweep.dir))


_announced: set[str] = set()


def train(identity: Identity, folder: RunFolder, once: bool = False) -> dict[str, Any] | None:
    """Run one configuration. Returns its metrics, or None while other jobs owe their folds.

    With ``once``, it keeps quiet about data that an earlier job has described.
    """
    from eegtorch.config.build import make_plan
    from eegtorch.core.blueprint import source_digests  # torch loads after the names are checked
    from eegtorch.training.finetuning import resolved_init
    from eegtorch.training.run import run

    def announce(lines: list[str]) -> None:
        if (text := "\n".join(lines)) not in _announced or not once:
            note(text)
        _announced.add(text)

    try:
        config = identity.config | {"init": resolved_init(identity, folder)}
        plan = make_plan(config, identity.overrides)
        keys = (
            key for key in identity.settings if key.endswith("._target_") or key == "model.network"
        )
        sources = source_digests(identity.settings[key] for key in keys)
        metrics = run(plan, replace(identity, sources=sources), folder, announce)
    except Exception as error:
        with suppress(InputError):  # the disk may be full
            if folder.holds(identity):
                folder.record_failure(identity.overrides, describe(error))
        raise
    if metrics is None and plan.split.fold is not None:
        note(f"Fold {plan.split.fold} is done. The job that ends last scores {folder.path}.")
    return metrics


def show(metrics: dict[str, Any], folder: Path) -> None:
    """Print a run's closing table."""
    print(f"{metrics['data']}. {tables.protocol(metrics)}", *tables.caveats(metrics), sep="\n")
    for rows in tables.run_scores(metrics):
        print("\n" + tables.aligned(rows))
    model = "model.ckpt" if metrics["split"]["folds"] == 1 else "fold_*/model.ckpt"
    print(f"\nReport: {folder / 'report.html'}\nModel:  {folder / model}")


def attempt(identity: Identity, folder: RunFolder) -> bool:
    """One job of many. It says how it went, and its failure does not stop the others."""
    gc.set_threshold(100_000)  # as the command does, for a launcher's worker
    try:
        with plain_warnings():
            metrics = train(identity, folder, once=True)
    except Exception as error:
        with suppress(InputError):  # the table names it, however early it failed
            folder.record_failure(identity.overrides, describe(error))
        cause = describe(error) if isinstance(error, InputError | OSError) else format_exc()
        note(f"Failed: {folder.path}: {cause}")
        return False
    if metrics and "window" in metrics:
        accuracy = tables.percent(metrics["window"]["accuracy"])
        note(f"\t{folder.path.name}: {accuracy}% of test windows")
    return True


def _job(config: DictConfig) -> None:
    context = HydraConfig.get()
    path = Path(context.runtime.output_dir)
    folder = RunFolder(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
    identity = identify(config, context)
    if context.mode == RunMode.MULTIRUN:
        with place(identity.config) as settings:
            if not attempt(replace(identity, config=settings), folder):
                raise JobFailed
        return
    try:
        if metrics := train(identity, folder):
            show(metrics, folder.path)
    except Exception as error:
        with suppress(OSError):
            path.rmdir()  # Hydra made it, and the job failed before it wrote anything
        raise _PastHydra(error) from None


@contextmanager
def _command_line(arguments: Sequence[str]) -> Iterator[None]:
    """Hydra reads ``sys.argv``, and would print errors itself unless told to raise them."""
    saved, sys.argv = sys.argv, [sys.argv[0], *arguments]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        yield
    finally:
        sys.argv = saved


@lru_cache(maxsize=1)
def work_in(folder: Path) -> None:
    """joblib keeps its workers, each in the folder where it began, so a new folder ends them."""
    get_reusable_executor().shutdown()


def launch(
    arguments: Sequence[str], job: Callable[[DictConfig], None] = _job
) -> tuple[Path | None, bool]:
    """Run a command line of Hydra's. Returns a sweep's folder, and whether every job succeeded."""
    sweep = bool({"-m", "--multirun"} & set(arguments))
    arguments, keys = prepare(arguments, sweep), set(map(key_of, arguments))
    if sweep and "hydra.run.dir" in keys and "hydra.sweep.dir" not in keys:
        arguments = [a.replace("hydra.run.dir=", "hydra.sweep.dir=", 1) for a in arguments]
    if not sweep and keys & {"cluster", "study"}:
        warn("cluster and study apply to sweeps only. Add -m.")
    # argparse takes no flag between two overrides, and Hydra's flags with no value can move.
    arguments.sort(key=lambda argument: argument not in ("-m", "--multirun"))
    if sweep:
        work_in(Path.cwd())
    SweepWatcher.folders.clear()
    _announced.clear()
    succeeded = True
    with _command_line(arguments), explained(arguments):
        try:
            hydra.main(str(CONF), "config", version_base="1.3")(job)()
        except _PastHydra as carrier:
            raise carrier.args[0] from None
        except JobFailed:
            succeeded = False
        except RuntimeError as error:
            if not re.search("submitit|joblib|srun", f"{type(error).__module__} {error}"):
                raise
            raise InputError(
                f"The launcher failed: {' '.join(str(error).split())[:400]}\n"
                "Finished runs are kept, and the same command goes on from them."
            ) from error
    return next(iter(SweepWatcher.folders), None), succeeded
