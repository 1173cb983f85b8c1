"""One fit over several machines, whose processes SLURM or torchrun has started.

The first process does the run, and alone writes its files. It sends each fit to the others, which
know nothing of folds or members.
"""

import atexit
import functools
import os
from datetime import timedelta
from typing import Any, NamedTuple

from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment
from torch import distributed

from eegtorch.core.errors import InputError

_WAIT = timedelta(days=7)  # between two fits, while the first process prepares or scores


class Ranks(NamedTuple):
    rank: int
    local: int
    world: int


def launched(nodes: int, devices: int) -> Ranks | None:
    """This process's place, if a launcher has started it as one of several for a single run."""
    names = ("RANK", "LOCAL_RANK", "WORLD_SIZE", "NODE_RANK", "SLURM_PROCID", "SLURM_LOCALID")
    found = {
        n: int(os.environ[n]) for n in (*names, "SLURM_NTASKS") if os.environ.get(n, "").isdecimal()
    }
    ranks, local = None, found.get("LOCAL_RANK", 0)
    if {"RANK", "WORLD_SIZE"} <= found.keys():
        ranks = Ranks(found["RANK"], local, found["WORLD_SIZE"])
    elif nodes > 1 and "NODE_RANK" in found:
        each = devices if "LOCAL_RANK" in found else 1
        ranks = Ranks(found["NODE_RANK"] * each + local, local, nodes * each)
    elif nodes > 1 and {"SLURM_PROCID", "SLURM_NTASKS"} <= found.keys():  # else they are sweeps'
        ranks = Ranks(found["SLURM_PROCID"], found.get("SLURM_LOCALID", 0), found["SLURM_NTASKS"])
    world = ranks.world if ranks else 1
    if world % nodes:
        raise InputError(
            f"trainer.num_nodes={nodes} needs a process for each device of each machine, and this "
            f"is one of {world}. Start it with: srun --nodes={nodes} --ntasks-per-node={devices}, "
            f"or on each machine with: torchrun --nnodes={nodes} --nproc-per-node={devices} ..."
        )
    return ranks if world > 1 else None


class Nodes(LightningEnvironment):
    """The connection between the processes, and what Lightning needs to know of them."""

    creates_processes_externally = True

    def __init__(self, ranks: Ranks, nodes: int, gpus: bool) -> None:
        super().__init__()
        self.ranks, self.nodes = ranks, nodes
        source = SLURMEnvironment(auto_requeue=False) if "SLURM_NODELIST" in os.environ else None
        if source and "MASTER_PORT" not in os.environ:
            os.environ["MASTER_PORT"] = str(source.main_port)
        if source and "MASTER_ADDR" not in os.environ:
            os.environ["MASTER_ADDR"] = source.main_address
        if not {"MASTER_ADDR", "MASTER_PORT"} <= os.environ.keys():
            raise InputError("Say where the first machine is, with MASTER_ADDR and MASTER_PORT.")
        distributed.init_process_group(
            "nccl" if gpus else "gloo", rank=ranks.rank, world_size=ranks.world
        )
        atexit.register(distributed.destroy_process_group)
        self._messages: Any = distributed.new_group(backend="gloo", timeout=_WAIT)

    def world_size(self) -> int:
        return self.ranks.world

    def global_rank(self) -> int:
        return self.ranks.rank

    def local_rank(self) -> int:
        return self.ranks.local

    def node_rank(self) -> int:
        return self.ranks.rank * self.nodes // self.ranks.world

    def teardown(self) -> None:
        """The next fit needs the launcher's variables too."""

    def send(self, message: Any) -> None:
        distributed.broadcast_object_list([message], 0, self._messages)

    def receive(self) -> Any:
        box = [None]
        try:
            distributed.broadcast_object_list(box, 0, self._messages)
        except RuntimeError as error:
            raise InputError("The first process has ended early. Its output says why.") from error
        return box[0]


connect = functools.cache(Nodes)
"""Once for all the runs of a process."""
