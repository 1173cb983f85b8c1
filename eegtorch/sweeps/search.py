"""A hyperparameter search on validation scores, by Optuna."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep

from eegtorch.config.compose import compose, explained, identify, prepare, run_name
from eegtorch.core.errors import InputError, note, require
from eegtorch.core.storage import fingerprint, write_text
from eegtorch.sweeps.launch import train
from eegtorch.sweeps.summarize import lookup
from eegtorch.training.runs import RunFolder, affects_result

_SAME_FOR_ALL = ("seed", "split", "test")  # or trials would be scored on different windows


def _suggest(trial: Any, override: Override) -> str:
    key, sweep = override.get_key_element(), override.value()
    if isinstance(sweep, IntervalSweep):
        value = trial.suggest_float(key, sweep.start, sweep.end, log="log" in sweep.tags)
    elif isinstance(sweep, RangeSweep) and isinstance(sweep.start, int) and sweep.step == 1:
        value = trial.suggest_int(key, sweep.start, (sweep.stop or 0) - 1, log="log" in sweep.tags)
    else:
        value = trial.suggest_categorical(key, list(override.sweep_string_iterator()))
    return f"{key}={value}"


def _train(overrides: Sequence[str], folder: Path) -> tuple[dict[str, Any], Path]:
    config = compose(overrides)
    place = folder / run_name(config)
    return train(identify(config, config.hydra), RunFolder(place), once=True) or {}, place


def _check(fixed: Sequence[str], space: Sequence[Override]) -> None:
    if not space:
        raise InputError(
            "Nothing to search. Give ranges, such as features.wavelet=db2,db4 or "
            "'model.learning_rate=tag(log,interval(1e-4,0.1))'."
        )
    for override in space:
        if override.key_or_group.split(".")[0] in _SAME_FOR_ALL:
            raise InputError(
                f"{override.key_or_group} cannot be searched: trials must share a split."
            )
    split = compose(
        [o for o in fixed if o.partition("=")[0].split(".")[0] in ("split", "experiment")]
    ).split
    if not split._target_.endswith(("Holdout", "Everything")) or not split.validation:
        raise InputError(
            "A search needs one split with validation data, since one fold validates on another's "
            "test data. Use split=holdout, with split.validation above 0."
        )


def search(
    arguments: Sequence[str], trials: int, metric: str, out: Path | None
) -> tuple[list[str], dict[str, Any], Path]:
    """Returns the best settings, and the metrics and folder of their run with the test."""
    optuna = require("optuna", "search", "eegtorch search")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with explained(arguments):
        parsed = OverridesParser.create().parse_overrides(prepare(arguments))
    space = [override for override in parsed if override.is_sweep_override()]
    fixed = [override.input_line or "" for override in parsed if not override.is_sweep_override()]
    _check(fixed, space)
    name = fingerprint(
        [metric, sorted(o.input_line or "" for o in parsed if affects_result(o.key_or_group))]
    )[:8]
    out = out or Path("lightning_logs", f"search-{name}")
    out.mkdir(parents=True, exist_ok=True)
    journal = optuna.storages.journal.JournalFileBackend(str(out / "trials.log"))
    study = optuna.create_study(
        storage=optuna.storages.JournalStorage(journal),
        study_name=name,
        direction="minimize" if metric == "log_loss" else "maximize",
        load_if_exists=True,
    )
    states = optuna.trial.TrialState
    while (done := len(study.get_trials(states=(states.COMPLETE, states.FAIL)))) < trials:
        study.sampler = optuna.samplers.TPESampler(seed=done)  # so a resumed search goes on alike
        trial = study.ask()
        trial.set_user_attr("chosen", chosen := [_suggest(trial, override) for override in space])
        try:
            metrics, _ = _train([*fixed, *chosen, "test=false"], out / "trials")
            if math.isnan(score := lookup(metrics, f"validation.window.{metric}")):
                raise InputError("There are too few recordings to validate every class.")
        except InputError as error:
            study.tell(trial, state=states.FAIL)
            note(f"Trial {done + 1} of {trials} failed with {' '.join(chosen)}: {error}")
        else:
            study.tell(trial, score)
            note(f"Trial {done + 1} of {trials}: {metric} {score:.4f} with {' '.join(chosen)}")
    if not study.get_trials(states=(states.COMPLETE,)):
        raise InputError(f"Every trial failed. Mend the cause, delete {out}, and search again.")
    best = study.best_trial.user_attrs["chosen"]
    write_text(out / "best.txt", " ".join([*fixed, *best]) + "\n")
    return best, *_train([*fixed, *best], out / "best")
