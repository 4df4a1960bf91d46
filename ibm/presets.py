"""Sets of parameter values for other species and run types. Whatever a set omits keeps its default."""

from dataclasses import dataclass

from ibm.values import Given, Value


@dataclass(frozen=True)
class Preset:
    source: str  # of its values
    values: Given


# Bioenergetics as tabled in Fish Bioenergetics 4 (Deslauriers et al. 2017), each after the paper named.
# fmt: off
SPECIES = {
    "salmon": {
        "chinook": Preset("Hawkins et al. 2020", {}),
        "coho": Preset("Stewart and Ibarra 1991, for adults", {
            "CQ": 5, "CTO": 15, "CTM": 18, "CTL": 24, "CK4": 0.01,
            "BodyEQ": 2, "Alpha1": 5763, "Beta1": 0.986, "Cutoff": 4000, "Alpha2": 7598, "Beta2": 0.527,
        }),
        "steelhead": Preset("Rand et al. 1993, for adults", {
            "CA": 0.628, "CB": -0.3, "CQ": 5, "CTO": 20, "CTM": 20, "CTL": 24, "CK1": 0.33, "CK4": 0.2,
            "BodyEQ": 2, "Alpha1": 5763, "Beta1": 0.986, "Cutoff": 4000, "Alpha2": 7602, "Beta2": 0.5266,
        }),
    },
    "bass": {
        "largemouth bass": Preset("Hawkins et al. 2020", {}),
        "smallmouth bass": Preset("Whitledge et al. 2003, for water up to 26 °C", {
            "CA": 0.339, "CB": -0.31, "CQ": 4.2, "CTO": 22, "CTM": 37,
            "RespEQ": 2, "RA": 0.244, "RB": -0.756, "RQ": 1.8, "RTO": 30, "RTM": 37, "ACT": 1,
            "SDA": 0.15848, "FA": 0.104, "UA": 0.0882, "body_energy_j_g": 4184,
        }),
        "northern pikeminnow": Preset("Petersen and Ward 1999", {
            "ConsEQ": 3, "CA": 0.278, "CB": -0.197, "CQ": 0, "CTO": 20.1, "CTM": 22.7, "CTL": 27,
            "CK1": 0.001, "CK4": 0.01, "RA": 0.00165, "RB": -0.285, "RQ": 0.105, "RTO": 0.122, "RK1": 9.2,
            "SDA": 0.163, "FA": 0.2, "UA": 0.07, "body_energy_j_g": 6703,
        }),
    },
}
# fmt: on

# What the `standard` rules put on top of those.
STANDARD_SPECIES = {
    "largemouth bass": Preset(
        "respiration of Rice et al. 1983, as corrected in Fish Bioenergetics 4",
        {"RA": 0.008352, "RQ": 0.0313},
    ),
    "smallmouth bass": Preset(
        "occurrence fitted to the surveys' smallmouth alone",
        {"occurrence_logit": -1.53, "occurrence_per_c": 0.63, "occurrence_width": 0.72},
    ),
    "northern pikeminnow": Preset(
        "our judgement: a native that hunts in colder water, and takes larger smolts",
        {"occurrence_per_c": 0, "occurrence_width": 0, "attack_threshold_c": 6, "prey_mass_g": 25},
    ),
}


def window(name: str, **values: Value) -> Given:
    return {f"windows.{name}.{key}": value for key, value in values.items()}


# Under the `paper` rules: our round starting values for a spring Chinook stream, to be calibrated.
_STREAM = {
    "spawn_start": "08-05",
    "spawn_days": 42,
    "cold_development": True,
    "move_multiplier": 0.1,
    # More but poorer food than the paper's: with its own, a second year gives 150 g in a mild river.
    "ration_min": 0.05,
    "ration_max": 0.3,
    "prey_energy_j_g": 2500,
    "survival_min": 0.993,
    "survival_max": 0.998,
    "crowding_mortality": 0.005,
    **window("fry", start="01-01", end="05-19", peak=0.75, leave_share=0.03, crowding_effect=0.05),
    **window("summer_parr", start="05-19", end="09-19", leave_share=0.15, crowding_effect=0.2),
    **window("autumn_parr", start="09-19", end="12-31", peak=0.3, leave_share=0.3),
    **window("yearling", start="01-01", end="07-01", age=1, peak=0.5, spread_days=15, leave_share=1),
}
PAPER_RUN_TYPES: dict[str, Given] = {"ocean": {}, "stream": _STREAM}
