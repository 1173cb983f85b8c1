"""A run's folder: whose it is, how far it has come, and what may be replaced in it."""

import json
import shutil
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import yaml

from eegtorch.core.errors import InputError, listing, note
from eegtorch.core.storage import locked, remove_partials, to_json, write_text

FORMAT_VERSION = 1
_OUTPUTS = (
    "metrics.json",
    "predictions.csv",
    "report.html",
    *(
        f"{where}{name}"
        for where in ("", "fold_*/")
        for name in (
            "model.ckpt",
            "history.json",
            "events.out.tfevents.*",
            "metrics.csv",
            "member_*/metrics.csv",
            "trial/events.out.tfevents.*",
        )
    ),
    "checkpoints/fold_*/**/*.ckpt",
)
_NEUTRAL = (
    "overwrite",
    "split.fold",
    "trainer.checkpoint_seconds",
    "trainer.first_gpu",
    "trainer.num_workers",
    "data.download",
    "figures",
    "trust",
    "logger",
    "cluster",
    "hydra",
)
# Settings that the first release did not have. At these values they are no part of a run's
# identity, so that its finished runs keep their folders.
_ADDED = {
    "init": None,
    "focus": None,
    "augment.replay": None,
    "augment.splice": False,
    "events.false_alarms_per_day": None,
    "data.seizure_words": None,
    "data.times": None,
    "data.subjects": None,
    "data.columns": None,
    "data.subject_from": None,
    "trainer.max_epochs": None,
    "trainer.num_nodes": 1,
    "trainer.fast_dev_run": False,
}


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def affects_result(key: str) -> bool:
    """Whether a run with another value of this setting is another run."""
    return not any(key == name or key.startswith((f"{name}.", f"{name}/")) for name in _NEUTRAL)


def identifying(settings: dict[str, Any]) -> dict[str, Any]:
    """Of all settings, under their dotted names, those that make a run what it is."""
    return {
        key: value
        for key, value in settings.items()
        if affects_result(key) and not (key in _ADDED and value == _ADDED[key])
    }


@dataclass(frozen=True)
class Identity:
    """
    Args:
        settings: Every setting that can change the result, under its dotted name.
        choices: The option taken from each config group.
        overrides: What the user typed.
        config: The whole resolved config.
        sources: A digest of each Python file of the user's that the config names, and of ``init``.
    """

    settings: dict[str, Any]
    choices: dict[str, str]
    overrides: list[str]
    config: dict[str, Any]
    sources: dict[str, str] = field(default_factory=dict)

    def differences(self, record: dict[str, Any]) -> list[str]:
        """The settings of a ``run.json`` that are not these. An absent one counts as null."""
        old, new = record["settings"], json.loads(to_json(self.settings))
        return [f"{key}={old.get(key)}" for key in old | new if old.get(key) != new.get(key)]


@dataclass(frozen=True)
class RunFolder:
    """A fold is finished once its ``model.ckpt`` exists, and the run once ``metrics.json`` does."""

    path: Path

    def read(self, name: str) -> Any:
        """The content of a JSON file, or None if it does not exist."""
        try:
            content = json.loads((self.path / name).read_text(encoding="utf-8"))
        except FileNotFoundError:
            return None
        except ValueError as error:
            raise InputError(f"{self.path / name} is damaged ({error}). Delete it.") from error
        if isinstance(content, dict) and content.get("format_version", 0) > FORMAT_VERSION:
            raise InputError(f"{self.path} was written by a newer eegtorch. Upgrade eegtorch.")
        return content

    @property
    def finished(self) -> bool:
        return (self.path / "metrics.json").exists()

    def fold(self, number: int, folds: int) -> Path:
        return self.path if folds == 1 else self.path / f"fold_{number}"

    def scratch(self, number: int) -> Path:
        return self.path / "checkpoints" / f"fold_{number}"

    def lock(self, name: str) -> AbstractContextManager[None]:
        return locked(self.path / ".locks" / name, f"working in {self.path}")

    def _outputs(self) -> list[Path]:
        return [path for pattern in _OUTPUTS for path in self.path.glob(pattern)]

    def _conflict(self, identity: Identity, data_digest: str) -> str | None:
        earlier = self.read("run.json")
        if earlier is None:
            return "results of unknown origin" if self._outputs() else None
        trained = any(path.suffix == ".ckpt" for path in self._outputs())
        if (self.path / "failure.json").exists() and not trained:
            return None  # a mistake that the user has mended, with nothing to lose
        if changed := identity.differences(earlier):
            return f"a run of another configuration ({listing(changed, 3)})"
        if edited := [
            m
            for m, old in earlier.get("sources", {}).items()
            if identity.sources.get(m, old) != old
        ]:
            return f"a run from before {listing(edited)} was edited"
        return "a run on other data" if earlier["data_digest"] != data_digest else None

    def holds(self, identity: Identity) -> bool:
        earlier = self.read("run.json")
        return bool(earlier) and not identity.differences(earlier)

    def claim(self, identity: Identity, data_digest: str, overwrite: bool) -> None:
        """Take the folder for this run, keeping whatever an earlier try of it left."""
        with self.lock("run"):
            conflict = self._conflict(identity, data_digest)
            if conflict and not overwrite:
                raise InputError(
                    f"{self.path} holds {conflict}. Choose another folder with hydra.run.dir=DIR, "
                    "or replace that run with overwrite=true."
                )
            if conflict or (overwrite and self.finished):
                note(f"Replacing the run in {self.path}.")
                for path in self._outputs():
                    path.unlink()
            if self.finished:
                return
            facts = {"format_version": FORMAT_VERSION, "data_digest": data_digest}
            record = {key: value for key, value in asdict(identity).items() if key != "config"}
            write_text(self.path / "run.json", to_json(facts | record))
            for name, content in (("config", identity.config), ("overrides", identity.overrides)):
                text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
                write_text(self.path / ".hydra" / f"{name}.yaml", text)
            (self.path / "failure.json").unlink(missing_ok=True)

    def record_failure(self, overrides: list[str], error: str) -> None:
        if not self.finished:
            write_text(
                self.path / "failure.json", to_json({"overrides": overrides, "error": error})
            )

    def tidy(self) -> None:
        """Remove what only resuming needed."""
        for scratch in self.path.glob("checkpoints/fold_*"):
            shutil.rmtree(scratch, ignore_errors=True)
        for folder in (*self.path.glob("fold_*"), self.path / "checkpoints"):
            remove_partials(folder)
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()
        (self.path / "failure.json").unlink(missing_ok=True)
