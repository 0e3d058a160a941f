"""Connections to Dask's schedulers: the user's own, and those that we open."""

from __future__ import annotations

import importlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Any, TypeGuard
from weakref import WeakValueDictionary

from symgmm.errors import DataError, ModelError

if TYPE_CHECKING:
    from distributed import Client, Security
    from distributed.deploy import Cluster as DaskCluster


_TIMEOUT_KEY = "distributed.comm.timeouts.connect"
_CONNECT_SECONDS = 5

# By process and address. A forked child keeps its parent's entries, since to drop a client is to close it.
_opened: dict[tuple[int, str], Client] = {}
# The user's clients and clusters by address, which know more than the address does, such as TLS keys.
_given: WeakValueDictionary[str, Client | DaskCluster] = WeakValueDictionary()


def address_of(scheduler: object) -> str:
    """The address of a `scheduler` argument, which may be a Client or a cluster."""
    if isinstance(scheduler, str) and scheduler.strip():
        return scheduler
    distributed = sys.modules.get("distributed")
    if distributed is None or not isinstance(scheduler, distributed.Client | distributed.deploy.Cluster):
        raise ModelError(
            f"`scheduler` must be a Dask Client, a cluster or an address such as tcp://HOST:8786, not {scheduler!r:.60}"
        )
    kind = type(scheduler).__name__
    if scheduler.asynchronous:
        raise ModelError(
            f"the Dask {kind} is asynchronous, and a fit is not", advice="make it with `asynchronous=False`"
        )
    if getattr(scheduler.status, "name", scheduler.status) != "running":
        raise DataError(f"the Dask {kind} is not running", advice="start a new one")
    is_client = isinstance(scheduler, distributed.Client)
    address: str = scheduler.scheduler.address if is_client else scheduler.scheduler_address
    _given[address] = scheduler
    return address


def default_client() -> Client | None:
    """The user's default client, or None."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return None
    try:
        return distributed.default_client()
    except ValueError:
        return None


def is_inherited(client: Client) -> bool:
    """Whether a client was made before a fork, so that the thread of its event loop is gone.

    The fork may precede our import. The only record is the client's id: a UUID with 14 bits of the process's id.
    """
    return bool(client.id[-17:-13] != f"{0x8000 | os.getpid() & 0x3FFF:x}")


def connect(address: str) -> Client:
    """A running client for the address: the user's if there is one, or else our own, which all fits share."""
    renew_thread_pools()
    key = (os.getpid(), address)
    known = [_given.get(address)]
    default = default_client()
    if default is not None and default.scheduler is not None and default.scheduler.address == address:
        known.append(default)
    for client in (*known, _opened.get(key)):
        if _is_running_client(client) and not is_inherited(client):
            return client
    security = next((getattr(each, "security", None) for each in known if each is not None), None)
    _opened[key] = _new_client(address, security)
    return _opened[key]


def _is_running_client(held: Client | DaskCluster | None) -> TypeGuard[Client]:
    """A cluster's status is never a string."""
    return held is not None and held.status == "running"


def _new_client(address: str, security: Security | None) -> Client:
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise DataError(
            "a Dask cluster needs the package distributed", advice="run `pip install distributed`"
        ) from None
    import asyncio

    from dask import config
    from dask.utils import parse_timedelta

    # Dask's own default is 30 seconds. Any other value is the user's.
    configured = config.get(_TIMEOUT_KEY)
    usual = config.get(_TIMEOUT_KEY, config=config.merge(*config.defaults))
    seconds = _CONNECT_SECONDS if configured == usual else parse_timedelta(configured)
    make = partial(distributed.Client, address, timeout=seconds, set_as_default=False, security=security)

    async def probe() -> None:
        """A blocking Client waits for ever on a port that is open but mute, and one that fails delays Python's exit."""
        client = make(asynchronous=True)
        try:
            await asyncio.wait_for(client, seconds)
        finally:
            await client.close()

    try:
        # In a notebook, this thread already runs an event loop.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(asyncio.run, probe()).result()
        return make()
    except (OSError, ValueError, TypeError) as error:
        reason = str(error) or f"no answer in {seconds:g} s"
        raise DataError(f"cannot reach a Dask scheduler at {address}: {reason}") from None


def renew_thread_pools() -> None:
    """Restart Dask's global thread pools in a forked child, where they have no threads and work would wait for ever."""
    threaded, utils = sys.modules.get("dask.threaded"), sys.modules.get("distributed.utils")
    sized = [pool for own in list(getattr(threaded, "pools", {}).values()) for pool in list(own.values())]
    pools: list[Any] = [getattr(threaded, "default_pool", None), getattr(utils, "_offload_executor", None), *sized]
    for pool in pools:
        if any(thread.ident and not thread.is_alive() for thread in list(getattr(pool, "_threads", ()))):
            pool.__init__(pool._max_workers)
