"""Connections to Dask's schedulers: the user's own, and those that we open."""

from __future__ import annotations

import importlib
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from symgmm.errors import DataError, ModelError

_TIMEOUT_KEY = "distributed.comm.timeouts.connect"
_CONNECT_SECONDS = 5

# By process and address. A forked child keeps its parent's entries, since to drop a client is to close it.
_opened: dict[tuple[int, str], Any] = {}
# The user's clients and clusters by address, which know more than the address does, such as TLS keys.
_given: WeakValueDictionary[str, Any] = WeakValueDictionary()


def address_of(scheduler: Any) -> str:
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


def default_client() -> Any:
    """The user's default client, or None."""
    distributed = sys.modules.get("distributed")
    try:
        return distributed and distributed.default_client()
    except ValueError:
        return None


def is_inherited(client: Any) -> bool:
    """Whether it was made before a fork, so that the thread of its event loop is gone.

    The fork may precede our import. The only record is the client's id: a UUID with 14 bits of the process's id.
    """
    return bool(client.id[-17:-13] != f"{0x8000 | os.getpid() & 0x3FFF:x}")


def connect(address: str) -> Any:
    """A client of the user's where one serves, or else our own, which serves every fit of the process."""
    renew_thread_pools()
    key, default = (os.getpid(), address), default_client()
    is_default = default is not None and default.scheduler is not None and default.scheduler.address == address
    known = [_given.get(address), default if is_default else None]
    for client in (*known, _opened.get(key)):
        # A cluster's status is never a string.
        if client is not None and client.status == "running" and not is_inherited(client):
            return client
    security = next((each.security for each in known if each is not None), None)
    _opened[key] = _new_client(address, security)
    return _opened[key]


def _new_client(address: str, security: Any) -> Any:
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
    configured, usual = config.get(_TIMEOUT_KEY), config.get(_TIMEOUT_KEY, config=config.merge(*config.defaults))
    seconds = _CONNECT_SECONDS if configured == usual else parse_timedelta(configured)
    make = partial(distributed.Client, address, timeout=seconds, set_as_default=False, security=security)

    async def knock() -> None:
        """A blocking Client waits for ever on a port that is open but mute, and one that fails delays Python's exit."""
        client = make(asynchronous=True)
        try:
            await asyncio.wait_for(client, seconds)
        finally:
            await client.close()

    try:
        # In a notebook, this thread already runs an event loop.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(asyncio.run, knock()).result()
        return make()
    except (OSError, ValueError, TypeError) as error:
        reason = str(error) or f"no answer in {seconds:g} s"
        raise DataError(f"cannot reach a Dask scheduler at {address}: {reason}") from None


def renew_thread_pools() -> None:
    """Dask keeps pools in its modules. In a forked child they have lost their threads, and work would wait for ever."""
    threaded, utils = sys.modules.get("dask.threaded"), sys.modules.get("distributed.utils")
    sized = [pool for own in list(getattr(threaded, "pools", {}).values()) for pool in list(own.values())]
    pools: list[Any] = [getattr(threaded, "default_pool", None), getattr(utils, "_offload_executor", None), *sized]
    for pool in pools:
        if any(thread.ident and not thread.is_alive() for thread in list(getattr(pool, "_threads", ()))):
            pool.__init__(pool._max_workers)
