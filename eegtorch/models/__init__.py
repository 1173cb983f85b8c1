"""How each classifier is fitted: LightningModules that stand on their own."""

from eegtorch.models.de_rbf import DifferentialEvolutionRBF
from eegtorch.models.kernel_ridge import KernelRidge
from eegtorch.models.logreg import LogisticRegression
from eegtorch.models.lvq import GLVQ, LVQ
from eegtorch.models.moe import GradientMixtureOfExperts, MixtureOfExperts
from eegtorch.models.network import NeuralNetwork
from eegtorch.models.neural import MLP, Elman
from eegtorch.models.rbf import GradientRBF, OrthogonalLeastSquares
from eegtorch.models.rough_set import RoughSet
from eegtorch.models.svm import KernelAdatron

__all__ = [
    "GLVQ",
    "LVQ",
    "MLP",
    "DifferentialEvolutionRBF",
    "Elman",
    "GradientMixtureOfExperts",
    "GradientRBF",
    "KernelAdatron",
    "KernelRidge",
    "LogisticRegression",
    "MixtureOfExperts",
    "NeuralNetwork",
    "OrthogonalLeastSquares",
    "RoughSet",
]
