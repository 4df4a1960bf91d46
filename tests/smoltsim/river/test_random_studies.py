"""A few of the random studies. `python -m verification.random_studies` runs many more."""

from contextlib import suppress

import pytest

from fielddata.errors import InputError
from tests.smoltsim.river.random_studies import run_and_check


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_studies_at_the_edges_give_sound_results_or_are_refused(tmp_path):
    rules = []
    for seed in (*range(7), 540):  # in the last, the scenarios that a figure would show have no fish
        with suppress(InputError):
            results = run_and_check(tmp_path / str(seed), seed, report=seed in (0, 540))
            rules.append(results.dataset["rules"].values[0])
    assert len(rules) >= 5 and {"standard", "paper"} <= set(rules)
