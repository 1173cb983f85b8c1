"""Fitting several folds at once."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from eegtorch.core.blueprint import imported
from eegtorch.inference import checkpoint
from eegtorch.inference.pipeline import Member
from eegtorch.training.fitting import Diverged, Fitted, FoldFitter, History
from eegtorch.training.trainer.environment import lightning_environment
from eegtorch.training.trainer.fit import Fit

Report = Callable[[float], None]


def _member_file(fit: Fit) -> Path | None:
    return fit.checkpoint and fit.checkpoint.with_name(
        fit.checkpoint.name.replace("fitting", "member")
    )


def _fit_members(fitters: Sequence[FoldFitter], report: Report) -> list[Fitted | Diverged]:
    """Members that finish before others are saved, for a run that is killed."""
    fits = [fitter.fits() for fitter in fitters]
    members: dict[Fit, tuple[Member, History] | str] = {}
    for fit in (every := [fit for own in fits for fit in own]):
        if (file := _member_file(fit)) and file.exists():
            content = checkpoint.read_tensors(file)
            members[fit] = checkpoint.unpack(content, file, imported), content["history"]
    for group in fitters[0].runner.fit([fit for fit in every if fit not in members], report):
        is_last = len(members) + len(group) == len(every)
        for fit in group:
            model: Any = fit.model
            if fit.failure:
                members[fit] = fit.failure
                continue
            member = Member(model.scaler, model.finish(), model.features).eval()
            members[fit] = member, model.history
            if (file := _member_file(fit)) and not is_last:
                checkpoint.write_tensors(file, checkpoint.pack(member) | {"history": model.history})
    return [
        fitter.assemble([members[fit] for fit in own])
        for fitter, own in zip(fitters, fits, strict=True)
    ]


def fit_folds(
    fitters: Sequence[FoldFitter], report: Report = lambda share: None
) -> list[Fitted | Diverged]:
    """Each fold's model. ``report`` takes the share of the work that is done."""
    stages = 2 if any(fitter.refits for fitter in fitters) else 1
    with lightning_environment(fitters[0].runner.compute.threads):
        starts = [fitter.trial() if fitter.refits else fitter for fitter in fitters]
        try:
            first = _fit_members(starts, lambda share: report(share / stages))
        finally:
            for fitter in fitters:
                fitter.loggers.close(fitter.folder / "trial")
        again = {
            i: fitter.final(trial)
            for i, (fitter, trial) in enumerate(zip(fitters, first, strict=True))
            if fitter.refits and isinstance(trial, Fitted)
        }
        found = list(first)
        if again:
            finals = _fit_members(list(again.values()), lambda share: report((1 + share) / 2))
            for i, final in zip(again, finals, strict=True):
                found[i] = final
        return [
            last._replace(pipeline=fitter.calibrated(last.pipeline, trial.pipeline))
            if isinstance(last, Fitted) and isinstance(trial, Fitted)
            else last
            for fitter, trial, last in zip(fitters, first, found, strict=True)
        ]
