import pytest

from eegtorch.config.compose import _compose, compose, identify, run_name


@pytest.mark.parametrize(
    "overrides",
    [
        "seed=3 model.hidden=[4,2] model=mlp hydra.run.dir=here",
        "model.epochs=2 experiment=kharat model=svm model.epochs=3 split.by=recording",
        "experiment=scalp focus=null pool=[max] data=manifest data.path='a,b' events={threshold:1}",
        "data.window=2s +trainer.max_steps=3 ~logger seed=1",
    ],
)
def test_a_config_from_the_cache_is_the_one_that_hydra_composes(overrides):
    compose([*overrides.split(), "seed=9"])
    ours, theirs = compose(overrides.split()), _compose(overrides.split())
    assert identify(ours, ours.hydra) == identify(theirs, theirs.hydra)
    assert (run_name(ours), ours.hydra.run.dir) == (run_name(theirs), theirs.hydra.run.dir)
