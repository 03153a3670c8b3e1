"""Executors on MPI ranks and on a Dask cluster, for the command line."""

import json
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from types import ModuleType

from qmcosc._errors import InputError
from qmcosc._extras import extra

_CONNECT_SECONDS = 10
# A batch job starts its scheduler and its client together, and shared file systems lag.
_FILE_SECONDS = 60
# MPI may move one fragment of a reply for each poll of its sender, while rank 0 spins.
_POLL_SECONDS = 1e-5
# How launchers tell a process the number of ranks.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


def _extra(module: str, name: str) -> ModuleType:
    try:
        return extra(module, name)
    except RuntimeError as error:
        raise InputError(
            f"{module} failed to start ({str(error).splitlines()[0]}); load your cluster's MPI "
            "module, or pip install mpich"
        ) from error


@contextmanager
def mpi_executor() -> Iterator[Executor | None]:
    """An executor on rank 0. The other ranks do its work until it ends, and then get None."""
    size = _extra("mpi4py.MPI", "mpi").COMM_WORLD.Get_size()
    launched = max(int(text) if (text := os.environ.get(n, "")).isdecimal() else 1 for n in _SIZES)
    if size == 1 < launched:
        raise InputError(
            f"{launched} ranks were started, but MPI sees each alone; use the launcher of the MPI "
            "library that mpi4py loads"
        )
    pool = _extra("mpi4py.futures", "mpi").MPICommExecutor(backoff=_POLL_SECONDS)
    executor = pool.__enter__()
    try:
        yield executor
    finally:
        # As a `with`, this would swallow every exception on the other ranks.
        pool.__exit__(*sys.exc_info())


def _address_in(path: str) -> str:
    """The address in a scheduler file, once it is written. Dask itself would wait for ever."""
    deadline, announced = time.monotonic() + _FILE_SECONDS, False
    while True:
        try:
            with open(path, "rb") as file:
                return str(json.load(file)["address"])
        except (FileNotFoundError, json.JSONDecodeError) as error:
            if time.monotonic() > deadline:
                raise InputError(
                    f"no Dask scheduler wrote {path} within {_FILE_SECONDS} s ({error}); start one "
                    f"with `dask scheduler --scheduler-file {path}`, or give HOST:PORT"
                ) from error
        if not announced:
            announced = True
            print(
                f"Waiting up to {_FILE_SECONDS} s for a scheduler to write {path}", file=sys.stderr
            )
        time.sleep(0.1)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at `address`, or at the one that a scheduler file names."""
    distributed = _extra("distributed", "dask")
    rule = "start one with `dask scheduler`, and give its address, such as tcp://127.0.0.1:8786"
    if not address.strip():
        raise InputError(f"the Dask scheduler's address is empty; {rule}")
    like_a_path = "://" not in address and (os.path.dirname(address) or address.endswith(".json"))
    # A client that failed to connect would hang in its finaliser, and `with` closes the others.
    kind = type("Client", (distributed.Client,), {"__del__": lambda self: None})
    try:
        where = _address_in(address) if like_a_path or os.path.isfile(address) else address
        client = kind(where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); {rule}") from error
    with client:
        yield client.get_executor(pure=False)
