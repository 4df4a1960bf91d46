"""The Snoqualmie's hotspots, beside those of the paper's rules and the field's figures.

    python verification/hotspots.py FOLDER

FOLDER holds the Snoqualmie's field.toml and study.toml.
"""

import sys
from pathlib import Path

import numpy as np

import smoltsim

SHOWN = ["stretch", "eaten", "eaten_low", "eaten_high", "share", "worst_tenth", "passing_loss_per_km", "why"]


def described(label: str, results: smoltsim.Results) -> list[str]:
    """Print the figures of "Predator", and return what is wrong with them."""
    own, summary = results.dataset.sel(scenario="Predator"), results.summary.query("scenario == 'Predator'")
    loss, length_km = own["expected_eaten"].values, own["length_km"].values
    middle_km, bass = own["distance_km"].values + length_km / 2, own["bass_days"].values.sum(axis=0) / 365
    is_near = (middle_km >= 30) & (middle_km <= 50)  # the Tolt joins at km 39
    is_large = (own["reach_name"].values == "Snoqualmie River") & (own["accessible"].values > 0) & (bass > 0)
    daily = own["being_eaten"].values / own["bass"].values
    stretches = results.stretches.query("scenario == 'Predator'")
    print(f"\n{label}: {len(summary)} replicates")
    per_km = bass[is_large].sum() / length_km[is_large].sum()
    print(f"  bass {summary.bass.mean():,.0f}; per km of mainstem {per_km:,.0f}")
    print(f"  eaten: mapped {loss.sum():,.0f}, counted {summary.eaten.mean():,.0f}")
    print(f"  share of those that emerge {loss.sum() / own['emerging'].sum():.3f}")
    print(f"  per bass-day in the peak week {np.nanmax(np.convolve(daily, np.ones(7) / 7)):.3f}")
    print(f"  by month from January {(loss.sum(axis=1) / loss.sum()).round(2)}")
    print(f"  at km 30-50 {loss[:, is_near].sum() / loss.sum():.2f}; {stretches.holds.sum()} stretches hold")
    print(stretches[SHOWN].head(5).to_string())
    # Given its chances, each agent's fate is at most a coin of 1,000 fish.
    error = np.sqrt(loss.sum() * 1000 / len(summary))
    adds_up = abs(loss.sum() - summary.eaten.mean()) <= 3 * error
    return [] if adds_up else [f"{label}: the map does not add up to the count"]


def main(folder: str) -> int:
    field, study = Path(folder) / "field.toml", Path(folder) / "study.toml"
    established = smoltsim.run(field, scenarios="Predator")
    failures = described("Established", established)
    failures += described(
        "No survey", smoltsim.run(field, changes={"bass.established": False}, scenarios="Predator")
    )
    failures += described(
        "The paper's", smoltsim.run(study, changes={"rules": "paper"}, scenarios="Predator")
    )
    print(*failures, sep="\n")
    return len(failures)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
