import re
import runpy
import sys

import pytest
from helpers import ROOT


@pytest.mark.filterwarnings("ignore:::pytorch_lightning")
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_learns_on_simulated_data(script, monkeypatch, capsys):
    monkeypatch.syspath_prepend(script.parent)
    monkeypatch.setattr(sys, "argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    out = capsys.readouterr().out
    assert "Simulated EEG" in out
    assert min(map(float, re.findall(r"Test accuracy.*: (\d\.\d+)", out))) > 0.7
