"""Every example in a docstring runs, and every public name is described."""

import doctest
import inspect
import pkgutil
import runpy
from importlib import import_module

import pytest
from helpers import ROOT

from eegtorch.config.groups import GROUPS
from eegtorch.core.docstrings import described_args
from eegtorch.models import MLP, MixtureOfExperts

REFERENCE = runpy.run_path(str(ROOT / "docs/_site/reference.py"))
NAMES = [name for names in REFERENCE["public_names"]().values() for name in names]
PUBLIC = {name: pkgutil.resolve_name(name) for name in NAMES}


def examples():
    for path in sorted((ROOT / "eegtorch").rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            found = doctest.DocTestFinder().find(import_module(name.removesuffix(".__init__")))
            yield from (example for example in found if example.examples)


@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
@pytest.mark.parametrize("example", list(examples()), ids=lambda example: example.name)
def test_an_example_gives_what_it_shows(example):
    if any(pkgutil.resolve_name(example.name) is found for found in PUBLIC.values()):
        example.globs = {"__name__": "example"}  # a reader can paste it, so it has its imports
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_describes_each_argument_and_has_an_example(name):
    found = PUBLIC[name]
    for member in filter(None, REFERENCE["MEMBERS"].get(found.__name__, "").split(", ")):
        assert inspect.getdoc(getattr(found, member)), member
    assert found.__doc__
    if name not in REFERENCE["RESULTS"]:
        assert ">>> " in found.__doc__.partition("Example:")[2]
        if inspect.isfunction(found) or inspect.isfunction(vars(found).get("__init__")):
            assert set(described_args(found.__doc__)) == set(inspect.signature(found).parameters)


def test_help_describes_inherited_arguments_in_the_nearest_words():
    assert "The size of a step" in described_args(MLP.__doc__)["learning_rate"]
    assert "learning_rate" not in described_args(MixtureOfExperts.__doc__)
    assert MLP.__doc__.index("learning_rate:") < MLP.__doc__.index("Example:")
    assert "lambda" not in str(inspect.signature(MLP))


def test_the_reference_has_every_command_and_group(tmp_path):
    REFERENCE["write"](tmp_path)
    commands = (tmp_path / "commands.md").read_text(encoding="utf-8")
    assert commands.count("## eegtorch ") == commands.count("usage: eegtorch ") >= 12
    assert all((tmp_path / f"config_{group}.md").exists() for group in GROUPS)
