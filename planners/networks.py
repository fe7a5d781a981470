"""A bare PyTorch module as an agent. Only a caller who has one has loaded PyTorch."""

import sys
from typing import Any

import numpy as np

from ambigym._checks import InputError

_REMEDY = "Wrap it in a function that takes one observation and returns the action"


def is_network(agent: Any) -> bool:
    """Whether `agent` is a `torch.nn.Module` with no `predict`."""
    torch = sys.modules.get("torch")
    return (
        torch is not None and isinstance(agent, torch.nn.Module) and not hasattr(agent, "predict")
    )


def network_outputs(network: Any, observations: Any, count: int) -> Any:
    """What `network` gives for a batch, `[row, ...]`, with no dropout and no learning."""
    import torch

    modes = [(layer, layer.training) for layer in network.modules()]
    network.eval()
    try:
        with torch.no_grad():
            output = network(_tensors(_encoded(observations, network), network))
    except (RuntimeError, TypeError, IndexError) as error:
        raise InputError(
            f"the {type(network).__name__} cannot take a batch of observations as tensors "
            f"({error}). {_REMEDY}"
        ) from error
    finally:
        for layer, training in modes:
            layer.training = training
    if isinstance(output, torch.distributions.Categorical):
        output = output.probs
    if not isinstance(output, torch.Tensor) or output.shape[:1] != (count,):
        found = tuple(output.shape) if isinstance(output, torch.Tensor) else type(output).__name__
        raise InputError(
            f"the {type(network).__name__} must return a tensor with a row for each of {count} "
            f"observations, not {found}. {_REMEDY}"
        )
    return (output.double() if output.dtype == torch.bfloat16 else output).cpu().numpy()


def require_separate_rows(network: Any, once: Any, twice: Any) -> None:
    """Refuse a network whose answer to an observation changes when a batch has it `twice`."""
    alone, again = (network_outputs(network, once, 1) for _ in range(2))
    if alone.dtype.kind != "f" or not np.array_equal(alone, again):  # It may draw at random.
        return
    if not np.allclose(network_outputs(network, twice, 2), alone, rtol=0.02, atol=1e-3):
        raise InputError(
            f"the {type(network).__name__} mixes the rows of a batch, as Softmax(dim=0) does. "
            f"{_REMEDY}"
        )


def chances_from_scores(scores: Any, deterministic: bool) -> Any:
    """The probabilities with which a network plays, given its output `[row, action]`."""
    if np.isnan(scores).any():
        raise InputError("the network's output has NaN, so no action is best: check its weights")
    if deterministic:
        return (scores.argmax(axis=-1)[..., None] == np.arange(scores.shape[-1])).astype(float)
    if (scores < 0).any() or (np.abs(scores.sum(axis=-1) - 1) > 1e-5).any():
        raise InputError(
            f"the network gives {scores[0]}, which may be logits or values, so it cannot be "
            "sampled: end it with torch.nn.Softmax(dim=-1), or pass deterministic=True"
        )
    return scores


def _encoded(observations: Any, network: Any) -> Any:
    """Numbers of states as the first layer takes them: as they are, in a column, or one-hot."""
    if not (isinstance(observations, np.ndarray) and observations.ndim == 1):
        return observations
    width = getattr(_first_layer(network), "in_features", None)
    if width is None:
        return observations
    if width == 1:
        return observations[:, None]
    if observations.dtype.kind == "f" or observations.min() < 0 or observations.max() >= width:
        raise InputError(
            f"the {type(network).__name__} takes {width} inputs, which cannot be the observations "
            f"from {observations.min()} to {observations.max()} in one-hot form. {_REMEDY}"
        )
    return observations[:, None] == np.arange(width)


def _first_layer(network: Any) -> Any:
    return next((each for each in network.modules() if list(each.parameters(recurse=False))), None)


def _tensors(value: Any, network: Any) -> Any:
    import torch

    if isinstance(value, dict):
        return {name: _tensors(part, network) for name, part in value.items()}
    if isinstance(value, tuple):
        return tuple(_tensors(part, network) for part in value)
    if not isinstance(value, np.ndarray) or value.dtype == object:
        return value
    weights = next(network.parameters(), torch.zeros(0))
    looks_up = isinstance(_first_layer(network), torch.nn.Embedding) and value.dtype.kind in "iu"
    return torch.tensor(value).to(weights.device, torch.int64 if looks_up else weights.dtype)
