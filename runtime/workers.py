"""One function over many arguments, on local processes or on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib

from tankloop.config.errors import InputError, warn
from tankloop.config.version import VERSION

Result = TypeVar("Result")
_CONNECTION_PATIENCE = 5  # s


def locally(
    work: Callable[[int], Result], seeds: Sequence[int], jobs: int | None
) -> Iterator[Result]:
    """Results in the order in which they finish."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs takes a number of processes from 1, not {jobs}.")
    count = min(jobs or joblib.cpu_count(), len(seeds))
    pool = joblib.Parallel(count, return_as="generator_unordered")
    yield from pool(joblib.delayed(work)(seed) for seed in seeds)


def on_cluster(
    work: Callable[[int], Result], seeds: Sequence[int], address: str
) -> Iterator[Result]:
    """Results in the order in which they finish."""
    with _client(address) as client:
        from distributed import as_completed

        _require_same_version(client, address)
        futures = client.map(work, seeds, key="sweep", pure=False)
        for future in as_completed(futures, loop=client.loop):  # type: ignore[no-untyped-call]
            yield future.result()


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"'
        ) from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        get_address_host_port(address)  # a client would hang on a misspelt address
        client = Client(address, timeout=_CONNECTION_PATIENCE, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address}: {str(error).splitlines()[0]}"
        ) from None
    with client:
        yield client


def _require_same_version(client: Any, address: str) -> None:
    # Defined in here so that it travels as code, to a worker that cannot import this module.
    def installed() -> str:
        from importlib import import_module

        try:
            return str(import_module("tankloop").__version__)
        except ImportError:
            return "none"

    versions = client.run(installed)
    if not versions:
        warn(f"the cluster at {address} has no workers yet, so the sweep is waiting for one.")
    for worker, version in versions.items():
        if version != VERSION:
            raise InputError(
                f"every Dask worker needs Tankloop {VERSION}, "
                f"but the one at {worker} has {version}."
            )
