"""The individual-based model: salmon and their predators on a stream network. Internal to smoltsim.

This is the engine's face: other packages use only these names. A run is `simulate(make_plan(model), ...)`.
"""

# isort: off
from ibm.biology import PROCESSES
from ibm.biology.bass import at_home
from ibm.biology.eggs import developing_c, first_spawning_day
from ibm.biology.food import daylight, feeding_level
from ibm.biology.growth import PARAMETERS as BIOENERGETICS, rates
from ibm.biology.migration import RUN_TYPES, UNCERTAIN_WINDOWS, smolt_equivalents
from ibm.engine.arrays import CAUSES, Stage
from ibm.engine.declaration import DATE, ROLES, SWITCH, Parameter, Role
from ibm.engine.recording import NOT_ABOVE, sample
from ibm.model import (
    SALMON, STEPS_PER_DAY, Array, Choice, Cohort, Detail, Floats, Indexes, Mask, Model, Points, Reaches,
    Removal, Rules, Sites, Species, Survey, Trap, Window, count_agents, measure_scales, species_range,
    with_ways_out,
)  # fmt: skip
from ibm.outcome import Observed, Outcome, by_day
from ibm.paper.parameters import BEHAVIOUR, LIFE_HISTORY, STRESSES
from ibm.parameters import (
    BY_YEAR, PAIRS, PARAMETERS, WINDOW_PARAMETERS, conflicts, declaration, drawn_value, parameters_of,
    presets_of, uncertain_constants, window_names, window_parameters_of, with_defaults,
)  # fmt: skip
from ibm.plan import Plan, make_plan, spread_evenly, with_predators_counted
from ibm.presets import PAPER_RUN_TYPES, SPECIES, STANDARD_SPECIES
from ibm.replicate import is_compiled, simulate, useful_lanes
from ibm.values import UNSTATED, Given, Value, Values
from ibm.world import memory_bytes

# fmt: off
__all__ = [  # noqa: RUF022
    # A model
    "Model", "Reaches", "Species", "Cohort", "Sites", "Window", "Choice", "Survey", "Removal", "Trap",
    "Points", "SALMON", "STEPS_PER_DAY", "Array", "Floats", "Indexes", "Mask",
    "count_agents", "measure_scales", "species_range", "spread_evenly", "with_ways_out",
    # Its parameters
    "Values", "Value", "Given",
    "Parameter", "Role", "Rules", "ROLES", "DATE", "SWITCH", "UNSTATED", "PARAMETERS", "WINDOW_PARAMETERS",
    "BEHAVIOUR", "BIOENERGETICS", "BY_YEAR", "PAIRS", "SPECIES", "STANDARD_SPECIES", "PAPER_RUN_TYPES",
    "PROCESSES", "LIFE_HISTORY", "STRESSES", "RUN_TYPES", "UNCERTAIN_WINDOWS",
    "conflicts", "declaration", "drawn_value", "parameters_of", "presets_of", "uncertain_constants",
    "window_names", "window_parameters_of", "with_defaults",
    # A run
    "Plan", "Detail", "make_plan", "simulate", "is_compiled", "memory_bytes", "useful_lanes",
    # What it leaves behind
    "Outcome", "Observed", "Stage", "CAUSES", "NOT_ABOVE", "by_day", "sample",
    # Equations that are of use without a run
    "at_home", "daylight", "developing_c", "feeding_level", "first_spawning_day", "rates",
    "smolt_equivalents", "with_predators_counted",
]
# fmt: on
