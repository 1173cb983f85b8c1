"""Going on from a trained network without forgetting what it knew."""

import copy
import inspect
from collections.abc import Callable
from typing import Any, get_type_hints

import torch
from torch import Tensor

from eegtorch.core.settings import Count
from eegtorch.models.base import Classifier
from eegtorch.models.gradient import GradientClassifier
from eegtorch.models.sequence import SequenceNetwork
from eegtorch.networks.base import Network

_LEEWAY = 0.05  # the standard deviation of a weight's prior, around its trained value
_SHARED = ("epochs", "patience", "rule", "learning_rate", "momentum", "weight_decay", "batch_size")
_AUGMENTING = ("gain", "channel_dropout", "surrogates")
_SHAPES = ("experts", "hidden", "gate_hidden", "per_class")  # of the models with their own rules


class Adapting(GradientClassifier):
    """Cross-entropy with a pull towards the trained weights, which more ``examples`` overcome."""

    takes_signals = True  # or features: the input reaches the network as it is

    def __init__(self, trained: Network, examples: Count, **training: Any) -> None:
        super().__init__(anneal=True, **training)
        self.network, self.pull = trained, 1 / (2 * _LEEWAY**2 * examples)
        self.anchors = [weight.detach().clone() for weight in trained.parameters()]

    def penalty(self) -> Tensor:
        pairs = zip(self.network.parameters(), self.anchors, strict=True)
        drift = torch.stack([(new - old.to(new)).square().sum() for new, old in pairs]).sum()
        return super().penalty() + self.pull * drift


class AdaptingSequence(Adapting, SequenceNetwork):
    """The same, for a network that labels every step."""


def _shared(model: Classifier) -> dict[str, Any]:
    """The settings of a ``GradientClassifier`` that hold for any network."""
    names = _SHARED + _AUGMENTING * isinstance(model, SequenceNetwork)
    return {name: getattr(model, name) for name in names}


def for_sequences(make_model: Callable[[], Classifier]) -> SequenceNetwork:
    """A model that fits sequences, with the settings of one that may not."""
    model = make_model()
    return model if isinstance(model, SequenceNetwork) else SequenceNetwork(**_shared(model))


def can_start_from(model: Classifier, network: Network) -> bool:
    """Whether the model's way of fitting can start from the network."""
    if isinstance(model, GradientClassifier):
        return any(True for _ in network.parameters())
    kind = get_type_hints(type(model))["network"]
    return not model.bound_to_examples and isinstance(network, kind)


def idle_settings(model: Classifier, network: Network) -> set[str]:
    """The model's arguments that have no effect when it starts from the network."""
    if not can_start_from(model, network):
        return set()
    names = set(inspect.signature(type(model)).parameters)
    if isinstance(model, GradientClassifier):
        return names - set(_shared(model))
    return names & set(_SHAPES)


def warm_start(model: Classifier, network: Network, examples: int) -> Classifier:
    """A model that fits a copy of the network, with the settings of ``model``."""
    network = copy.deepcopy(network).requires_grad_(True)
    if isinstance(model, GradientClassifier):
        kind = AdaptingSequence if isinstance(model, SequenceNetwork) else Adapting
        return kind(network, examples, **_shared(model))
    model.network = network
    return model
