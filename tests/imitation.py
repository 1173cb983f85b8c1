"""A device that is not the CPU, for a machine that has no other.

Its tensors claim torch's 'meta' device, keep their values on the CPU, and raise where CUDA's would:
on mixed devices, ``numpy()`` and a CPU generator. It says nothing of speed or of a GPU's rounding.
"""

from contextlib import contextmanager

import numpy as np
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map

DEVICE = torch.device("meta")
aten = torch.ops.aten
INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}


class Imitation(torch.Tensor):
    is_meta = False
    has_float64 = True

    @staticmethod
    def __new__(cls, inner):
        if inner.dtype in (torch.float64, torch.complex128) and not cls.has_float64:
            raise TypeError("This device has no float64.")
        layout = {"strides": inner.stride(), "storage_offset": inner.storage_offset()}
        self = torch.Tensor._make_wrapper_subclass(
            cls, inner.shape, **layout, dtype=inner.dtype, device=DEVICE
        )
        self.inner = inner
        return self

    __torch_function__ = torch._C._disabled_torch_function_impl

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return run(func, args, kwargs or {})

    def __repr__(self):
        return f"Imitation({self.inner})"

    def __format__(self, spec):
        return format(self.inner, spec)

    def __deepcopy__(self, memo):
        twin = self.detach().clone()
        return (
            torch.nn.Parameter(twin, self.requires_grad)
            if isinstance(self, torch.nn.Parameter)
            else twin
        )

    def tolist(self):
        return self.inner.tolist()

    def numpy(self, force=False):
        if not force:
            raise TypeError("Cannot convert a tensor on this device to numpy.")
        return self.inner.numpy(force=True)


def run(func, args, kwargs):
    leaves = tree_leaves((args, kwargs))
    tensors = [leaf for leaf in leaves if isinstance(leaf, torch.Tensor)]
    there = {id(t.inner): t for t in tensors if isinstance(t, Imitation)}
    target = kwargs.get("device")
    if not there and target != DEVICE:
        return func(*args, **kwargs)
    packet = func.overloadpacket
    if packet in INDEXING:  # a tensor on the device takes indices from the CPU, but not conversely
        tensors = [args[0], *args[2:3]]
    # As on CUDA, a single number may come from the CPU, unless it is to be changed.
    stray = [
        t
        for t in tensors
        if not isinstance(t, Imitation) and (t.ndim or (t is args[0] and func._schema.is_mutable))
    ]
    if there and stray and packet is not aten.copy_:
        raise RuntimeError(f"{func}: expected all tensors to be on the same device.")
    stays = (
        target == DEVICE if target else packet is not aten.copy_ or isinstance(args[0], Imitation)
    )
    if stays and any(isinstance(leaf, torch.Generator) for leaf in leaves):
        raise RuntimeError(f"{func}: expected a generator of this device.")
    inner_args, inner_kwargs = tree_map(
        lambda t: t.inner if isinstance(t, Imitation) else t, (args, kwargs)
    )
    result = func(*inner_args, **inner_kwargs | ({"device": torch.device("cpu")} if target else {}))

    def wrap(value):
        if not (stays and isinstance(value, torch.Tensor)):
            return value
        if func._schema.is_mutable and id(value) in there:
            return there[id(value)]
        return Imitation(value.resolve_conj().resolve_neg())

    return tree_map(wrap, result)


class Operators(TorchDispatchMode):
    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        return run(func, args, kwargs or {})


class Literals(TorchFunctionMode):
    """torch drops Python's values on their way to 'meta', so they go by the CPU."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if func in (torch.tensor, torch.as_tensor) and str(kwargs.get("device")) == "meta":
            return func(*args, **kwargs | {"device": None}).to(DEVICE)
        if args and isinstance(args[0], Imitation):
            if func is torch.Tensor.new_tensor:
                return torch.tensor(args[1], dtype=kwargs.get("dtype", args[0].dtype)).to(DEVICE)
            if func in (torch.Tensor.__getitem__, torch.Tensor.__setitem__):
                index = args[1] if isinstance(args[1], tuple) else (args[1],)
                listed = (list, np.ndarray)
                index = tuple(torch.tensor(i) if isinstance(i, listed) else i for i in index)
                args = (args[0], index, *args[2:])
        return func(*args, **kwargs)


@contextmanager
def imitating(float64=True):
    Imitation.has_float64 = float64
    with Literals(), Operators():
        yield
