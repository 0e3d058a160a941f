"""Fits on a cluster of two worker processes on loopback."""

import importlib
import json
import logging
import os
import pickle
import signal
import socket

import cloudpickle
import dask
import dask.dataframe as dd
import psutil
import pytest
from distributed import Client, LocalCluster
from forks import in_forked_child
from partitioned_cases import (
    DYNAMIC,
    EXPONENTIAL,
    LINEAR,
    LOGIT,
    MESSY,
    POISSON,
    assert_matches_memory,
    assert_same,
    dask_frame,
    dataset_of,
    firms,
    refusal,
    write_folder,
)

import symgmm
from symgmm.cli.main import main
from symgmm.data.partitioned import clients
from symgmm.data.partitioned.cluster import Cluster

FIRMS = firms()


@pytest.fixture(scope="module")
def client():
    quiet = {
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": logging.ERROR,
    }
    with (
        # A live worker would otherwise go on calling a killed one for half a minute.
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        # A worker answers no call while it imports.
        own.run(lambda: importlib.import_module("symgmm.data.partitioned.opening").__name__)
        yield own


@pytest.fixture
def default_client(client):
    with Client(client.scheduler.address) as own:
        yield own


@pytest.fixture(scope="module")
def large():
    """Enough rows for a pilot."""
    return firms(70_000)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (MESSY, {"cov": "cluster", "cluster": ["firm", "industry"], "method": "onestep"}),
        ("panel firm, year\n" + DYNAMIC, {"cov": "hac"}),
    ],
)
def test_a_dask_frame_is_fitted_on_the_default_cluster(default_client, text, options):
    fit = assert_matches_memory(text, dask_frame(FIRMS, (0, 0, 300, 301)), FIRMS, **options)
    assert dataset_of(fit).partitions.runner.client is default_client


@pytest.mark.parametrize(
    ("text", "options"),
    [(LINEAR, {"method": "cue"}), (LINEAR, {"method": "el"}), (LOGIT, {}), (POISSON, {"cov": "hac"})],
)
def test_each_pass_moves_only_small_matrices(client, large, tmp_path, monkeypatch, text, options):
    run, moved = Cluster.run, {}

    def measured(self, work, shared, partitions):
        values = list(run(self, work, shared, partitions))
        moved[work.job] = len(cloudpickle.dumps(work.job)) + len(pickle.dumps(values))
        return iter(values)

    monkeypatch.setattr(Cluster, "run", measured)
    assert_matches_memory(text, write_folder(large, tmp_path, [0, 30_000]), large, client.scheduler.address, **options)
    sweeps = [size for job, size in moved.items() if getattr(job, "func", job).__name__ == "_sweep"]
    assert len(sweeps) > 3
    assert max(sweeps) < 20_000 < large.y.nbytes / 20


def test_the_command_line_takes_a_scheduler(client, tmp_path, capsys):
    (tmp_path / "linear.model").write_text('data "firms"\n' + LINEAR)
    write_folder(FIRMS, tmp_path / "firms")
    before = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert main(["fit", str(tmp_path / "linear.model"), "--scheduler", client.scheduler.address, "--json"]) == 0
    assert_same(json.loads(capsys.readouterr().out), symgmm.parse(LINEAR).fit(FIRMS).to_dict())
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > before


def test_a_fault_on_a_worker_reaches_the_user(client, tmp_path):
    text, folder = "time firm\n" + LINEAR, write_folder(FIRMS, tmp_path)
    assert "a time is repeated: rows 1 and 2" in refusal(text, folder, scheduler=client.scheduler.address)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "100ms"}):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        said = refusal(LINEAR, write_folder(FIRMS, tmp_path), scheduler=address)
    assert f"cannot reach a Dask scheduler at {address}" in said


@pytest.mark.parametrize("listening", [False, True])
def test_a_dead_scheduler_gets_our_short_wait_and_not_dasks(tmp_path, monkeypatch, listening):
    monkeypatch.setattr(clients, "_CONNECT_SECONDS", 0.1)
    with socket.socket() as mute, dask.config.set({"distributed.comm.timeouts.connect": "30s"}):
        mute.bind(("127.0.0.1", 0))
        if listening:
            mute.listen()
        said = refusal(LINEAR, write_folder(FIRMS, tmp_path), scheduler=f"tcp://127.0.0.1:{mute.getsockname()[1]}")
    assert said.endswith(" 0.1 s")


def test_a_client_or_a_cluster_serves_as_the_scheduler(client, tmp_path):
    folder = write_folder(FIRMS, tmp_path)
    assert_matches_memory(LINEAR, folder, FIRMS, client.cluster)
    for data in (dask_frame(FIRMS), folder):
        fit = assert_matches_memory(LINEAR, data, FIRMS, client)
        assert dataset_of(fit).partitions.runner.client is client
    assert_same(pickle.loads(pickle.dumps(fit)).test().to_dict(), fit.test().to_dict())


@pytest.mark.parametrize("scheduler", [8786, True, "", b"address", ["address"], Client])
def test_any_other_scheduler_is_refused(scheduler):
    with pytest.raises(symgmm.ModelError, match="`scheduler` must be a Dask Client, a cluster or an address"):
        symgmm.parse(LINEAR).fit(FIRMS, scheduler=scheduler)


def test_a_closed_client_is_refused(client):
    with Client(client.scheduler.address, set_as_default=False) as closed:
        pass
    assert "the Dask Client is not running" in refusal(LINEAR, FIRMS, scheduler=closed)


def test_a_forked_child_opens_its_own_connection(client, default_client, tmp_path):
    model, folder, frame = symgmm.parse(LINEAR), write_folder(FIRMS, tmp_path), dd.from_pandas(FIRMS, 2).persist()
    earlier = [model.fit(frame), model.fit(folder, scheduler=client.cluster)]

    def work():
        later = [model.fit(frame.sort_values("y")), model.fit(folder, scheduler=client)]
        # Dask hands a message this large to a thread of its own.
        size = len(dataset_of(later[1]).partitions.runner.client.submit(os.urandom, 11 * 2**20).result())
        return [*(fit.test().to_dict() for fit in earlier + later), earlier[0].evaluate("y", frame).sum(), size]

    expected = work()
    assert_same(in_forked_child(work), expected)
    assert_same(earlier[0].test().to_dict(), expected[0])


def test_a_fit_survives_the_death_of_a_worker(client, large, monkeypatch):
    run, killed = Cluster.run, []

    def killing(self, work, shared, partitions):
        values = run(self, work, shared, partitions)
        if not killed and getattr(work.job, "func", work.job).__name__ == "_sweep":
            # The sweep's tasks are under way, and the victim holds partitions that must be rebuilt.
            (holder,) = self.client.who_has(partitions[-1:])[partitions[-1].key][:1]
            killed.append(client.run(os.getpid, workers=[holder])[holder])
            os.kill(killed[0], signal.SIGKILL)
        return values

    monkeypatch.setattr(Cluster, "run", killing)
    options = {"cov": "cluster", "cluster": ["industry"]}
    assert_matches_memory(EXPONENTIAL, dd.from_pandas(large, 4), large, client.scheduler.address, **options)
    assert killed
    assert not psutil.pid_exists(killed[0])
