"""Each algorithm against a reference. test_lightning.py has the contract that all keep."""

import numpy as np
import pytest
import torch
from helpers import blobs, configured, fit
from sklearn import kernel_ridge, svm
from statsmodels.discrete.discrete_model import MNLogit

from eegtorch import InputError
from eegtorch.config.groups import options
from eegtorch.inference import checkpoint
from eegtorch.models.de_rbf import DifferentialEvolutionRBF, trial_vectors
from eegtorch.models.kernel_ridge import KernelRidge
from eegtorch.models.logreg import LogisticRegression
from eegtorch.models.lvq import kohonen_steps
from eegtorch.models.moe import MixtureOfExperts
from eegtorch.models.neural import MLP
from eegtorch.models.rbf import OrthogonalLeastSquares
from eegtorch.models.rough_set import RoughSet, find_reduct, impute, induce_rules
from eegtorch.models.svm import KernelAdatron
from eegtorch.networks.base import Sample


def quick(name):
    model = configured("model", name)
    model.epochs = min(model.epochs, 20)
    return model


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("name", sorted(set(options("model")) - {"network"}))
def test_each_model_separates_blobs(name, classes, tmp_path):
    (x, y), (new, truth) = blobs(classes), blobs(classes, seed=1)
    with pytest.raises(InputError, match="before it is fitted"):
        quick(name)(x)
    model = fit(quick(name), x, y)
    p = model(new).detach()
    assert (p.argmax(1) == truth).float().mean() > 0.9
    torch.testing.assert_close(p.sum(1), torch.ones(len(p)))
    torch.testing.assert_close(
        torch.cat([model(row) for row in new[:7].split(1)]), p[:7], atol=1e-4, rtol=0
    )

    checkpoint.write_tensors(path := tmp_path / "network.ckpt", checkpoint.pack(model.finish()))
    network = checkpoint.unpack(checkpoint.read_tensors(path), path)
    torch.testing.assert_close(network(new).exp(), p, atol=1e-4, rtol=0)

    features = torch.empty(5, x.shape[1], device="meta", requires_grad=True)
    if (found := network.to("meta")(features)).requires_grad:
        found.sum().backward()
    assert found.device.type == "meta"


def two_regimes():
    x = torch.randn(600, 2)
    return x, (x[:, 0] * x[:, 1] > 0).long()


def accuracy(model, x, y):
    return float((model(x).argmax(1) == y).float().mean())


@pytest.mark.parametrize("shape", [(2, [], []), (3, [4], [3])])
@pytest.mark.parametrize("seed", range(2))
def test_em_objective_never_falls(shape, seed):
    model = fit(MixtureOfExperts(*shape, epochs=12), *blobs(3, distance=1.5), seed)
    objective = model.history["em/objective"]
    assert np.diff(objective).min() >= 0
    assert objective[-1] > objective[0]


def test_em_recovers_two_regimes_that_one_linear_expert_cannot():
    x, y = two_regimes()
    assert accuracy(fit(MixtureOfExperts(1, [], []), x, y), x, y) < 0.7
    model = fit(MixtureOfExperts(2, [], [], epochs=60), x, y)
    assert accuracy(model, x, y) > 0.95
    chosen = model.network.log_gate(x).argmax(0).bool()
    assert max(abs(float((chosen == (axis > 0)).float().mean()) - 0.5) for axis in x.T) > 0.45


@pytest.mark.parametrize("classes", [2, 3])
def test_logistic_regression_against_statsmodels(classes):
    x, y = blobs(classes, distance=1.5)
    reference = MNLogit(y.numpy(), np.c_[np.ones(len(x)), x.numpy()]).fit(disp=False)
    found = fit(LogisticRegression(), x, y)(x).detach()
    np.testing.assert_allclose(found, reference.predict(), atol=2e-3)


def test_adatron_against_scikit_learn():
    (x, y), (new, _) = blobs(2, distance=2.0), blobs(2, each=200, seed=1, distance=2.0)
    reference = svm.SVC(C=10, gamma=1 / float(x.var(0).sum())).fit(x.numpy(), y.numpy())
    network = fit(KernelAdatron(), x, y).finish()
    found, expected = network.outputs(new)[:, 1].detach(), reference.decision_function(new.numpy())
    assert np.corrcoef(found, expected)[0, 1] > 0.995
    assert np.mean((found.numpy() > 0) == (expected > 0)) > 0.985
    assert abs(len(network.centres) - len(reference.support_)) <= 3


def test_kernel_ridge_against_scikit_learn():
    x, y = blobs(3, distance=2.0)
    kernel = (-0.3 * torch.cdist(x, x).double() ** 2 / x.var(0).sum()).exp().numpy() + 1
    reference = kernel_ridge.KernelRidge(0.01, kernel="precomputed").fit(kernel, np.eye(3)[y])
    found = fit(KernelRidge(balanced=False), x, y).network.outputs(x).detach()
    np.testing.assert_allclose(found, reference.predict(kernel), atol=2e-3)


def test_large_kernel_weights_do_not_magnify_rounding():
    x, y = blobs(3, each=200, distance=1.0)
    network = fit(KernelRidge(ridge=1e-4), x, y).network
    assert network.weight.abs().max() > 1000
    single = network(x).exp()
    torch.testing.assert_close(
        single, network.double()(x.double()).exp().float(), atol=1e-5, rtol=0
    )


def test_ols_picks_the_centres_of_a_brute_force_search():
    x, y = blobs(2, each=15, distance=2.0)
    network = fit(OrthogonalLeastSquares(3), x, y).network
    responses = (
        (-torch.cdist(x, x).square() / (2 * network.log_spread[0]).exp()).exp().detach().double()
    )

    def error(columns):
        design = np.column_stack([np.ones(len(x)), responses[:, columns]])
        return np.linalg.lstsq(design, y.double().numpy(), rcond=None)[1][0]

    chosen = []
    for _ in range(3):
        chosen.append(min(set(range(30)) - set(chosen), key=lambda i: error([*chosen, i])))
    torch.testing.assert_close(network.centres.detach(), x[chosen])


def test_differential_evolution_improves_and_snaps_its_centres():
    x, y = blobs(2, distance=2.0)
    model = fit(DifferentialEvolutionRBF(population=12, epochs=15), x, y)
    assert np.diff(model.history["de_fitness/best"]).max() <= 0
    assert model.history["de_fitness/mean"][-1] < model.history["de_fitness/mean"][0]
    assert (model.network.centres[:, None] == x).all(-1).any(1).all()
    for own, trial in enumerate(trial_vectors(torch.eye(6), 0.2, 1.0)):
        assert sorted(trial.tolist()) == pytest.approx([-0.2, 0, 0, 0, 0.2, 1])
        assert trial[own] == 0


@pytest.mark.parametrize(
    ("x", "label", "pairwise", "epsilon", "expected"),
    [
        (1.0, 0, False, 0.0, [0.5, -10, 4, 20]),  # LVQ1 draws a right prototype in
        (1.0, 1, False, 0.0, [-0.5, -10, 4, 20]),  # and pushes a wrong one off
        (1.8, 1, True, 0.0, [-0.9, -10, 2.9, 20]),  # LVQ2.1: 1.8 / 2.2 is inside the window
        (1.0, 1, True, 0.0, [0, -10, 4, 20]),  # 1 / 3 is outside
        (-5.0, 0, True, 0.0, [0, -10, 4, 20]),  # both are right
        (-5.0, 0, True, 0.2, [-0.5, -9.5, 4, 20]),  # which moves them in LVQ3
        (-5.0, 1, True, 0.2, [0, -10, 4, 20]),  # both are wrong
    ],
)
def test_one_step_of_kohonens_rules(x, label, pairwise, epsilon, expected):
    prototypes = np.array([[0], [-10], [4], [20]], np.float32)
    example = np.array([[x]], np.float32), np.array([label]), np.array([0]), np.array([0.5])
    kohonen_steps(prototypes, *example, 2, pairwise, 0.25, epsilon)
    np.testing.assert_allclose(prototypes[:, 0], expected, atol=1e-6)


def test_a_reduct_by_a_worked_example():
    a, b, spare = torch.cartesian_prod(*[torch.arange(2)] * 3).T
    a, b, codes = (
        a.numpy(),
        b.numpy(),
        np.stack([spare, a, b, a]),
    )  # the class is a XOR b, and the last repeats a
    assert sorted(find_reduct(codes, a ^ b, start=3)) == [2, 3]
    assert sorted(find_reduct(codes, a ^ b, start=0)) == [1, 2]


def test_rules_are_readable_and_imputation_follows_the_class():
    x = torch.stack([torch.arange(8.0), torch.arange(8.0) % 2], 1)
    y = (x[:, 0] > 3).long()
    network = fit(RoughSet(bins=2), x, y).finish()
    (text,) = network.exhibits(Sample(x, y, ["size", "parity"], ["calm", "fit"], lambda z: z))
    assert "IF size > 3.5 THEN fit  (4 of 4)" in text.body
    assert "parity" not in text.body
    x[7, 0] = torch.nan
    assert impute(x, y, 2)[7, 0] == 5


@pytest.mark.parametrize(
    "rule", ["step", "momentum", "conjugate_gradient", "quickprop", "delta_bar_delta"]
)
def test_each_learning_rule_solves_a_nonlinear_problem(rule):
    x, y = two_regimes()
    model = MLP(
        [8], rule=rule, learning_rate=0.5, epochs=30 if rule in ("step", "momentum") else 80
    )
    assert accuracy(fit(model, x, y), x, y) > 0.9


@pytest.mark.parametrize(
    "transfer", ["tanh", "sigmoid", "linear_tanh", "linear_sigmoid", "softmax"]
)
def test_each_transfer_function_learns_with_squared_error(transfer):
    x, y = blobs(3)
    model = MLP(
        [8],
        activation=transfer,
        output=transfer,
        criterion="squared_error",
        epochs=30,
        learning_rate=0.05,
    )
    assert accuracy(fit(model, x, y), x, y) > 0.9


@pytest.mark.parametrize("name", ["svm", "rbf", "de_rbf", "kernel_ridge", "rough_set"])
def test_costly_models_refuse_past_their_stated_size(name):
    with pytest.raises(InputError, match=r"data\.limit="):
        quick(name).prepare(torch.zeros(60_000, 1), torch.zeros(60_000, dtype=torch.long), 2)


@pytest.mark.parametrize(("pairwise", "epsilon"), [(False, 0.0), (True, 0.0), (True, 0.3)])
def test_kohonens_steps_against_a_plain_loop(pairwise, epsilon):
    rng = np.random.default_rng(0)
    x, y, order = rng.normal(size=(50, 5)), rng.integers(3, size=50), rng.integers(50, size=200)
    found, rates = rng.normal(size=(21, 5)).astype(np.float32), np.linspace(0.1, 0, 200)
    expected = found.astype(float)
    for i, rate in zip(order, rates, strict=True):
        distances = np.linalg.norm(x[i] - expected, axis=1)
        pair = distances.argsort()[:2]
        signs = np.where(pair // 7 == y[i], 1, -1)
        inside = distances[pair[0]] / distances[pair[1]] > 0.75 / 1.25
        shares = signs * (epsilon if signs.min() > 0 else inside and signs.max() > 0)
        shares = shares if pairwise else signs * [1, 0]
        expected[pair] += rate * shares[:, None] * (x[i] - expected[pair])
    kohonen_steps(found, x.astype(np.float32), y, order, rates, 7, pairwise, 0.25, epsilon)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_each_rule_covers_what_it_says_and_is_as_accurate_as_its_block(seed):
    rng = np.random.default_rng(seed)
    codes, y = rng.integers(3, size=(5, 150)), rng.integers(3, size=150)
    table, reduct = induce_rules(codes, y, [3, 0, 1]), [3, 0, 1]
    firsts = np.sort(np.unique(codes[reduct], axis=1, return_index=True)[1])
    assert (table[:, reduct] < 0).any()
    for row, first in zip(table, firsts, strict=True):
        covered = ((row[:5] == codes.T) | (row[:5] < 0)).all(1)
        assert list(row[5:]) == list(np.bincount(y[covered], minlength=3))
        block = np.bincount(y[(codes[reduct, first] == codes[reduct].T).all(1)])
        assert (
            covered[first] and row[5 + block.argmax()] / covered.sum() >= block.max() / block.sum()
        )
