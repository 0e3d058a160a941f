"""Run a function in a forked child of the test's process."""

import multiprocessing
import warnings

import pytest

# A guard against hangs.
_PATIENCE = 120


def in_forked_child(function):
    """Its value, which must pickle."""
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("this platform does not fork")
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(function()))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This process .* is multi-threaded")
        child.start()
    sender.close()
    try:
        assert receiver.poll(_PATIENCE), "the child hangs"
        value = receiver.recv()
        child.join(_PATIENCE)
        assert child.exitcode == 0
        return value
    finally:
        child.kill()
        receiver.close()
