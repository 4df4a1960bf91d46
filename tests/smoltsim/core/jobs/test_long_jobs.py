import signal
import subprocess
import sys
import threading
import time
import tracemalloc

import numpy as np
import pytest

import smoltsim
from smoltsim.core import output
from smoltsim.core.jobs import machine
from smoltsim.core.jobs.executor import Executor, Resources
from smoltsim.core.jobs.journal import resumable
from smoltsim.river import runner
from tests.smoltsim.river.studies import listed, tables, write_water

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")

# The real program, whose second replicate never ends: it says so, and waits to be stopped.
STALLING = """
import signal
from concurrent.futures import CancelledError
from smoltsim.cli.main import main
from smoltsim.river import runner

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job's parent may have it ignored
simulate = runner.simulate

def stalling(plan, seed, replicate, lanes, cancel, detail):
    if replicate == 1:
        return simulate(plan, seed, replicate, lanes, cancel, detail)
    print("stalled", flush=True)
    cancel.wait(120)
    raise CancelledError

runner.simulate = stalling
main()
"""
CRAMPED = """
import resource
from smoltsim.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))
main()
"""


def command(study, out):
    return ["run", str(study), "--out", str(out), "--no-report", "--workers", "2"]


def started(script, arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", script, *arguments], encoding="utf-8", **pipes)


def beside(out):
    return sorted(path.name for path in out.parent.iterdir())


@posix
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_goes_on(cli, study, out, plain, simulated, stop):
    with started(STALLING, command(study, out)) as first:
        try:
            assert "stalled" in first.stdout.readline()
            journal, size = out.with_name(".out.journal"), -1
            while size != (size := journal.stat().st_size) or not size:
                time.sleep(0.5)
            cli(*command(study, out)).refused("another smoltsim is writing this folder")
            first.send_signal(getattr(signal, stop))
            _, said = first.communicate(timeout=60)
        finally:
            first.kill()
    if stop == "SIGINT":
        assert first.returncode == 1
        assert "finished runs are kept" in said
        assert "Traceback" not in said
    assert not out.exists()
    again = cli(*command(study, out))
    assert f"Going on from {16 - len(simulated)} finished runs" in again.err
    assert 12 <= len(simulated) < 16
    assert tables(out) == tables(plain)
    assert beside(out) == ["out", "study"]


@posix
def test_a_run_goes_on_after_a_full_disk(cli, study, out, plain, simulated):
    with started(CRAMPED, command(study, out)) as first:
        _, said = first.communicate(timeout=120)
    assert first.returncode == 1
    assert "no room to write" in said
    assert "Traceback" not in said
    assert not out.exists()
    again = cli(*command(study, out))
    assert 0 < len(simulated) < 16
    assert f"{16 - len(simulated)} finished runs are kept" in said
    assert f"Going on from {16 - len(simulated)} finished runs" in again.err
    assert tables(out) == tables(plain)
    assert beside(out) == ["out", "study"]


@pytest.fixture
def unsaved(cli, study, out, monkeypatch):
    """All 16 runs are finished, but the disk filled up while the results were written."""

    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(output, "write_layer", full)
        assert cli(*command(study, out)).status == 1
    assert beside(out) == [".out.journal", "study"]


def test_a_disk_that_fills_at_the_end_costs_no_run(cli, study, out, plain, unsaved, simulated):
    assert cli(*command(study, out)).status == 0
    assert not simulated
    assert smoltsim.open(out).dataset.equals(smoltsim.open(plain).dataset)


@pytest.mark.parametrize("change", ["seed", "parameter", "input"])
def test_runs_of_another_job_are_not_reused(cli, study, out, plain, unsaved, simulated, change):
    if change == "input":
        write_water(study.parent / "water.csv", add_c=1)
    flags = {"seed": ["--seed", 2], "parameter": ["--set", "salmon.ration_max=0.3"]}.get(change, [])
    assert "Starting afresh" in cli(*command(study, out), *flags).err
    assert len(simulated) == 16
    assert tables(out) != tables(plain)


def square(inputs, job, slot):
    inputs.append(job)
    return {
        "scalar": np.array(job**2),
        "empty": np.zeros((0, 3)),
        "turned": np.arange(6.0).reshape(2, 3).T * job,
    }


@pytest.mark.parametrize(("damage", "again"), [("flipped", [3, 4]), ("cut", range(5)), ("zeros", range(5))])
def test_runs_that_were_damaged_are_run_again(out, damage, again):
    def run(ran, then=None):
        with resumable(out, print) as journal, Executor(square, ran, Resources(journal=journal)) as executor:
            found = list(executor.map(range(5)))
            if then:
                raise then
        return found

    with pytest.raises(KeyboardInterrupt):
        run([], KeyboardInterrupt)
    path = out.with_name(".out.journal")
    whole = path.read_bytes()
    at = whole.index(square([], 3, None)["turned"].tobytes())
    flipped = whole[:at] + b"\1" + whole[at + 1 :]
    path.write_bytes({"flipped": flipped, "cut": whole[:50], "zeros": bytes(len(whole))}[damage])
    found = run(ran := [])
    assert sorted(ran) == list(again)
    np.testing.assert_equal(found, [square([], job, None) for job in range(5)])
    assert listed(out.parent) == []


def test_ctrl_c_does_not_wait_for_a_job_that_cannot_be_cancelled():
    began, release, ended = threading.Event(), threading.Event(), []

    def task(inputs, job, slot):
        if job:
            began.set()
            ended.append(release.wait(20))
        return {}

    with pytest.raises(KeyboardInterrupt), Executor(task, None, Resources(2)) as executor:
        next(done := executor.map([0, 1]))
        began.wait(20)
        done.throw(KeyboardInterrupt)
    assert not ended
    release.set()


def test_memory_does_not_grow_with_replicates_beyond_their_summaries(study):
    loaded = smoltsim.load(
        study, {"salmon.agents": 20, "bass.agents": 5, "uncertainty": False}, scenarios=["Predator"]
    )

    def peak_bytes(replicates):
        tracemalloc.start()
        smoltsim.run(loaded, replicates=replicates, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    smoltsim.run(loaded, replicates=2)
    # A replicate's daily series alone are 23 kB.
    assert peak_bytes(86) - peak_bytes(6) < 80 * 2000


def test_fewer_runs_go_side_by_side_when_memory_is_short(monkeypatch):
    monkeypatch.setattr(machine, "free_bytes", lambda: 150)

    def threads(job_bytes):
        with Executor(lambda _, job, slot: slot.threads, None, Resources(2), job_bytes) as executor:
            return set(executor.map(range(4)))

    assert (threads(70), threads(100)) == ({1}, {2})


@pytest.mark.parametrize(
    ("own", "limit"),
    [("0::/slurm/job/step", "slurm/job/memory.max"), ("4:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_a_batch_jobs_memory_limit_counts(tmp_path, monkeypatch, own, limit):
    (tmp_path / limit).parent.mkdir(parents=True)
    (tmp_path / limit).write_text("1000000\n", encoding="ascii")
    (tmp_path / "memory.max").write_text("max\n", encoding="ascii")
    (tmp_path / "own").write_text(own + "\n", encoding="ascii")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUPS", tmp_path / "own")
    with pytest.raises(smoltsim.InputError, match=r"has 0\.0 GB free"):
        machine.runs_that_fit(1_000_000)


def test_the_memory_estimate_is_near_the_truth(study):
    loaded = smoltsim.load(study, {"salmon.fish_per_agent": 10}, scenarios=["Baseline"])
    smoltsim.run(study, replicates=1)
    tracemalloc.start()
    smoltsim.run(loaded, replicates=1, workers=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.5 < runner.Simulator(loaded.scenarios).run_bytes() / peak < 2
