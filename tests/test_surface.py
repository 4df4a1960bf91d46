"""Nothing that a release has promised goes away, and docs/reference.md says what that is."""

import inspect
import json
import shlex
from pathlib import Path

import pytest

import smoltsim
from tests.surface import ADDING, REFERENCE, declared, holds, keeps_promises, promised, unpack

BASIN = "data/synthetic_basin"
TRAP = "data/synthetic_trap_catch.csv --trials data/synthetic_trap_trials.csv"
OUT = "--out out --no-report"
# In a folder that `unpack` has filled. Each is asked for all the files that it can write. The tests of
# calibrate, report and fetch run those commands anyway, and call `keeps_promises`.
RUNS = {
    "actions": f"study --replicates 2 --workers 1 {OUT}",
    "check": "study --workers 1 --no-report",
    "demo": f"--replicates 1 --scenario Baseline --set salmon.fish_per_agent=1e5 --workers 1 {OUT}",
    "example": "demo demo",
    "forecast": f"study --redds 100 --year 2030 --replicates 2 --workers 1 {OUT}",
    "init": "out --network study/river.geojson --temperature study/water.csv",
    "lifecycle run": f"study --scenario Baseline --offset ocean --workers 1 {OUT}",
    "network": f"data/synthetic_streams.geojson {OUT}",
    "ocean fit": f"ocean-study {OUT}",
    "ocean project": f"ocean-fit --smolts results --stock Alder --add-c 1 {OUT}",
    "replay": "results --workers 1",
    "run": f"study --set years=2 --set temperature.typical.fill=seasonal --replicates 2 --workers 1 {OUT}",
    "sensitivity": f"study --method morris --parameter salmon.ration_max --runs 30 --workers 1 {OUT}",
    "temperature fit": f"{BASIN}/station.csv --flow {BASIN}/station.csv --air-add-c 2 {OUT}",
    "temperature map": (
        f"{BASIN}/river.geojson {BASIN}/loggers.csv {BASIN}/readings.csv --points {BASIN}/loggers.csv {OUT}"
    ),
    "temperature read": f"data/synthetic_logger.csv {OUT}",
    "trap estimate": f"{TRAP} --where date>2023-01-01 {OUT}",
    "trap read": TRAP,
    "warming": f"study --add-c 2 --replicates 2 --workers 1 {OUT}",
}


def test_no_name_argument_attribute_command_flag_or_study_key_is_gone():
    holds(declared(), "python ", "command ", "study ")


def test_a_call_may_need_less_than_was_promised_but_not_more(monkeypatch):
    monkeypatch.delenv(ADDING, raising=False)
    promise = "python init: needs folder network temperature"
    holds(["python init: needs folder"], promise)
    holds(["python init: temperature=None", "python init: temperature_options=None"], "python init: temp")
    for now, opening in [
        (f"{promise} gauge", promise),
        ("python init: folder=None in place 2", "python init: folder"),
        ("python init: run_type='stream'", "python init: run_type"),
    ]:
        with pytest.raises(AssertionError, match="are gone"):
            holds([now], opening)


@pytest.mark.parametrize("command", RUNS)
def test_no_json_key_file_or_column_is_gone(command, cli, tmp_path, monkeypatch):
    unpack(tmp_path)
    monkeypatch.chdir(tmp_path)
    # The fitting is slow, and tested elsewhere.
    monkeypatch.setattr(
        "smoltsim.ocean.call.fit_ocean", lambda *_, **__: smoltsim.open_ocean_fit("ocean-fit")
    )
    done = cli(*command.split(), *shlex.split(RUNS[command]), "--json")
    assert done.status == 0 or (command, done.status) == ("replay", 1), done.err  # a mended model may differ
    keeps_promises(command, json.loads(done.out), Path("out"))


def test_every_command_has_its_outputs_listed_and_is_one_call():
    commands = set(REFERENCE["command_lines"]()) - {"app"}  # which writes nothing, and is made of calls
    assert {line.partition(":")[0].removeprefix("output ") for line in promised("output ")} == commands
    calls = {name: command for topic in REFERENCE["CALLS"].values() for name, command in topic.items()}
    assert set(calls.values()) - {""} == commands
    assert set(calls) == {name for name in smoltsim.__all__ if name.islower()}


def test_all_that_a_call_returns_is_in_the_reference():
    calls = [getattr(smoltsim, name) for name in smoltsim.__all__ if name.islower()]
    assert {kind for call in calls for kind in call.__annotations__["return"].split(" | ")} <= set(
        REFERENCE["RETURNED"]
    )


def test_a_shared_argument_is_alike_in_all_calls():
    usual = dict.fromkeys(["out", "changes", "scenarios", "replicates", "workers", "scheduler"])
    usual |= {"report": True, "overwrite": False}
    calls = [getattr(smoltsim, name) for name in smoltsim.__all__ if name.islower()]
    calls += [kind.save for kind, names in REFERENCE["public_attributes"]().items() if "save" in names]
    for call in calls:
        arguments = inspect.signature(call).parameters
        for name in usual.keys() & arguments.keys():
            assert arguments[name].default is usual[name], (call, name)
            is_named = arguments[name].kind == inspect.Parameter.KEYWORD_ONLY
            assert is_named or (call, name) == (smoltsim.load, "changes"), (call, name)
        assert "changes" in arguments or next(iter(arguments)) != "study", call
