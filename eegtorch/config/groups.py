"""Where the configs are and which choices they offer, without importing Hydra."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GROUPS = (
    "data",
    "features",
    "scaling",
    "model",
    "ensemble",
    "split",
    "trainer",
    "logger",
    "callbacks",
    "experiment",
    "study",
    "cluster",
)


def options(group: str) -> list[str]:
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))
