"""A real scheduler and two real workers, in two processes on loopback."""

import os
import pickle
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import smoltsim
from smoltsim.core.jobs import cluster
from smoltsim.river.dataset import Tally
from tests.smoltsim.river.studies import listed, tables

distributed = pytest.importorskip("distributed")


@contextmanager
def node(scratch, *scheduler):
    """The process and its address."""
    script, settings = Path(__file__).with_name("dask_node.py"), {"DASK_TEMPORARY_DIRECTORY": str(scratch)}
    command = [sys.executable, script, *scheduler]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | settings) as process:
        try:
            address = process.stdout.readline().decode().strip()
            assert address.startswith("tcp://127.0.0.1:")
            yield process, address
        finally:
            process.kill()


def after_runs(monkeypatch, count, action):
    add, added = Tally.add, []

    def adding(tally, record):
        add(tally, record)
        added.append(None)
        if len(added) == count:
            action()

    monkeypatch.setattr(Tally, "add", adding)


def test_a_cluster_from_start_to_end(cli, study, plain, tmp_path, tmp_path_factory, monkeypatch, simulated):
    """One test, since starting the processes is most of its cost."""
    scratch = tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:
        scheduler, address = stack.enter_context(node(scratch))
        doomed, _ = stack.enter_context(node(scratch, address))

        def run(name, *flags):
            return cli("run", study, "--out", tmp_path / name, "--no-report", "--scheduler", address, *flags)

        # The same tables as on threads, though a worker dies. Only one message can hold the inputs.
        sent, submit = [], distributed.Client.submit

        def measured(client, function, *arguments, **options):
            sent.append(len(pickle.dumps([each for each in arguments if not hasattr(each, "key")])))
            return submit(client, function, *arguments, **options)

        with monkeypatch.context() as patch:
            patch.setattr(distributed.Client, "submit", measured)
            after_runs(patch, 4, doomed.kill)
            assert run("whole").status == 0
        assert doomed.wait(10) != 0
        assert smoltsim.open(tmp_path / "whole").dataset.equals(smoltsim.open(plain).dataset)
        assert tables(tmp_path / "whole") == tables(plain)
        assert len(sent) == 1 + 16
        assert sent[0] > 20_000
        assert max(sent[1:]) < 1000

        run("large", "--set", "salmon.fish=2e7", "--set", "salmon.fish_per_agent=1").refused("GB of memory")
        with monkeypatch.context() as patch:
            patch.setattr(cluster, "code_checksum", lambda: "another")
            run("other").refused("another version of smoltsim")

        with monkeypatch.context() as patch:
            after_runs(patch, 6, scheduler.kill)
            lost = run("lost")
        assert lost.status == 1
        assert "scheduler is gone" in lost.err
        assert "finished runs are kept" in lost.err
    assert not simulated
    assert "Going on from" in cli("run", study, "--out", tmp_path / "lost", "--no-report").err
    assert tables(tmp_path / "lost") == tables(plain)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["lost", "study", "whole"]


def test_a_scheduler_that_does_not_answer(cli, study, out, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    before = listed(out.parent)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        cli("run", study, "--out", out, "--scheduler", address).refused(address, "dask scheduler")
    assert listed(out.parent) == before


def test_without_dask_the_message_says_how_to_get_it(cli, study, out, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    cli("run", study, "--out", out, "--scheduler", "tcp://127.0.0.1:0").refused(".[cluster]")
