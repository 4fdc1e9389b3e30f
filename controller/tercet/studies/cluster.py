"""The workers that `--jobs` or `--cluster` asks for. Dask is an optional extra, so it is loaded late."""

import importlib
import logging
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from tercet.errors import InputError, RunError
from tercet.settings.options import Settings
from tercet.version import VERSION
from tercet.workers import Workers, on_cores

CONNECT_SECONDS = 10
# How long to wait at the start for a cluster's first worker.
WORKER_SECONDS = 60
_PYTHON = "{}.{}".format(*sys.version_info)
# A worker evaluates this text for each task. It gives the worker's versions of Python and Tercet, and runs
# the pickled `job` only if those are the `wanted` ones. Every task checks, as a worker may join at any time.
# It is text because a function would travel as bytecode, which crashes another version of Python. Text also
# needs no Tercet on the scheduler.
_ON_A_WORKER = """(
    found := (
        "{}.{}".format(*__import__("sys").version_info),
        __import__("tercet.version").version.VERSION,
    ),
    __import__("tercet.workers").workers.run_pickled(job) if found == wanted else None,
)"""


def workers_for(settings: Settings) -> AbstractContextManager[Workers]:
    if settings.cluster is None:
        return on_cores(settings.jobs)
    if settings.jobs is not None:
        raise InputError("--jobs limits this host's cores, so it does not apply with --cluster")
    return _on_cluster(settings.cluster)


def _task(function: Callable[[Any], Any], item: Any) -> Callable[[], Any]:
    """Return what Dask must call on a worker, to have `function` applied to `item` there."""
    names = {"wanted": (_PYTHON, VERSION), "job": pickle.dumps((function, item))}
    return partial(eval, _ON_A_WORKER, names)


def _result(answer: tuple[tuple[str, str], bytes | None] | BaseException) -> Any:
    """Return the result in a task's answer. Raise the job's error, or that the worker's versions differ."""
    if isinstance(answer, ImportError):  # the worker has no Tercet, or one without `tercet.version`
        answer = (_PYTHON, "none, or 1.0.0"), None
    elif isinstance(answer, BaseException):
        raise answer
    (python, version), outcome = answer
    _check_python("a worker", python)
    if outcome is None:
        raise InputError(f"--cluster: a worker has another Tercet ({version}) than this host ({VERSION})")
    result, error = pickle.loads(outcome)
    if error:
        raise error
    return result


def _check_python(who: str, version: str) -> None:
    if (minor := ".".join(version.split(".")[:2])) != _PYTHON:
        raise InputError(
            f"--cluster: {who} has Python {minor} and this host {_PYTHON}, but Dask needs the same"
        )


@contextmanager
def _on_cluster(address: str) -> Iterator[Workers]:
    try:
        importlib.import_module("distributed")
    except ImportError:
        raise InputError("--cluster needs Dask: pip install 'tercet[cluster]'") from None
    with _dask_silenced(), ExitStack() as stack:
        # Dask warns of any versions that differ. Hold that back, so that a refusal of ours stands alone.
        with warnings.catch_warnings(record=True) as warned:
            client = stack.enter_context(_connected(address))
            workers = _workers_of(client, address)
        for one in warned:
            warnings.showwarning(one.message, one.category, one.filename, one.lineno)
        yield workers


@contextmanager
def _dask_silenced() -> Iterator[None]:
    """Turn off Dask's logging. This file reports each error once, and Dask would log each of its tries."""
    names = [
        name
        for name in logging.root.manager.loggerDict
        if name.partition(".")[0] in ("distributed", "tornado")
    ]
    loggers = {logger: logger.disabled for logger in map(logging.getLogger, names)}
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, was_disabled in loggers.items():
            logger.disabled = was_disabled


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask has many kinds, for an address and for what answers there
        raise RunError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=CONNECT_SECONDS)


def _workers_of(client: Any, address: str) -> Workers:
    """Wait for a first worker, check the versions of all that are there, and return them as `Workers`."""
    import asyncio

    from distributed import KilledWorker

    lost = RunError(f"lost the Dask scheduler at {address}")
    try:
        _check_python("the scheduler", client.get_versions()["scheduler"]["host"]["python"])
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
        for versions in client.get_versions()["workers"].values():
            _check_python("a worker", versions["host"]["python"])
        answers = client.run(_task(str, ""), on_error="return")  # an empty job, on every worker
        threads: int = sum(client.nthreads().values())
    except TimeoutError:
        raise RunError(f"the Dask scheduler at {address} got no worker in {WORKER_SECONDS} seconds") from None
    except OSError:
        raise lost from None
    for answer in answers.values():
        # A worker that is lost just now is no reason to stop, and every run checks its worker again.
        with suppress(OSError):
            _result(answer)

    def count() -> int:
        if client.status != "running":
            raise lost
        return threads

    async def outcome(dask_future: Any) -> Any:
        try:
            answer = await dask_future
        except ImportError as error:
            answer = error
        except CancelledError:
            raise lost from None
        except KilledWorker:
            raise RunError("one run has ended several workers; they may be out of memory") from None
        except Exception as error:
            raise (error if client.status == "running" else lost) from None
        return _result(answer)

    def submit(function: Callable[[Any], Any], item: Any) -> Future[Any]:
        """Submit a job.

        Its result is awaited in the client's own event loop, so that the wait ends with the client. A
        callback would not do: Dask runs all of a process's callbacks in one thread, and one that waited there
        for a closing client would block every later sweep, and the exit of the process.
        """
        count()  # raises if the scheduler is lost
        dask_future = client.submit(_task(function, item), pure=False)
        return asyncio.run_coroutine_threadsafe(outcome(dask_future), client.loop.asyncio_loop)

    return Workers(submit, count)
