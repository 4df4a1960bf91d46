"""The fit: the search for the posterior's mode, the draws around it, and the held-out broods' own fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from smoltsim.core.progress import say
from smoltsim.ocean import holdout, posterior
from smoltsim.ocean.curvature import Curvature, Objective
from smoltsim.ocean.design import SEASONS, Design, Layout, release_times
from smoltsim.ocean.estimates import Diagnostics, Estimates, early_survival
from smoltsim.ocean.schema import Options
from smoltsim.ocean.study import OceanStudy

ITERATIONS = 150
SETTLED_GAIN = 0.05  # in log posterior, over a round
SHORT_MOVE_GAIN = 50.0  # after a round that gained less, the Hessian is much the same, and serves again
LARGEST_SLOPE = 0.1  # a stalled search gains nothing too, but far from the mode its slopes stay steep
_IDLE_ITERATIONS, _IDLE_GAIN = 15, 0.002

Linear = Callable[[np.ndarray], np.ndarray]


@dataclass
class Mode:
    vector: np.ndarray
    gains: list[float] = field(default_factory=list)  # of each round

    @property
    def settled(self) -> bool:
        return bool(self.gains) and self.gains[-1] < SETTLED_GAIN


def fit(study: OceanStudy) -> Estimates:
    design, options = study.design, study.options
    say(f"Fitting {Layout(design).size:,} parameters to {len(design.recovery_catch):,} rows of recoveries.")
    say("Compiling the model, which can take a minute the first time.")
    objective = Objective(design, options.observation)
    objective(posterior.start(design))
    say("Searching for the best fit.")
    mode = _climb(objective, _approach(objective), options.max_rounds)
    say("Working out the uncertainty.")
    diagnostics, draws, survival = _uncertainty(objective, mode, options)
    test = _test(study, study.training, mode.vector) if study.training and not diagnostics.problem else None
    about = study.name, study.note, study.labels, design, study.outlook
    return Estimates(*about, mode.vector, draws, survival, diagnostics, test)


def _approach(objective: Objective) -> np.ndarray:
    """From the priors' means to near the mode, with the spreads and ranges held."""
    layout = Layout(objective.design)
    sizes = dict.fromkeys(layout.of_stock, 0.1) | {"log_j": 0.07, "log_f": 0.3, "noise": 1.0}
    del sizes["log_recruit_month"]
    scale = layout.pack(sizes | dict.fromkeys(("log_s_j", "log_s_f", "log_rho"), 0.0), default=0.02)
    return _descend(objective, posterior.start(objective.design), scale.__mul__, scale.__mul__)[0]


def _climb(objective: Objective, near: np.ndarray, rounds: int) -> Mode:
    """Rounds of L-BFGS in the Hessian's own scale, until one gains next to nothing."""
    mode = Mode(near)
    while len(mode.gains) < rounds and not mode.settled:
        try:
            if not mode.gains or mode.gains[-1] > SHORT_MOVE_GAIN:
                curvature = Curvature(objective, mode.vector, whole=False)
        except FloatingPointError:
            break
        mode.vector, gain = _descend(objective, mode.vector, curvature.step, curvature.slope)
        mode.gains.append(gain)
        say(f"  round {len(mode.gains)}: the log posterior rose by {gain:,.2f}")
    return mode


def _descend(
    objective: Objective, origin: np.ndarray, step: Linear, slope: Linear
) -> tuple[np.ndarray, float]:
    first = objective(origin)[0]
    best, lowest = origin, first
    values = [first]

    def evaluate(white: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, lowest
        vector = origin + step(white)
        value, gradient = objective(vector)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return first - lowest + 1e3, np.zeros_like(white)  # a step too far: the line search backs off
        if value < lowest:
            best, lowest = vector, value
        return value - first, slope(gradient)

    def stop_when_idle(intermediate_result: OptimizeResult) -> None:
        values.append(lowest)
        if len(values) > _IDLE_ITERATIONS and values[-_IDLE_ITERATIONS] - lowest < _IDLE_GAIN:
            raise StopIteration

    options = {"maxiter": ITERATIONS, "ftol": 0.0, "gtol": 1e-5, "maxls": 30}
    minimize(
        evaluate, np.zeros_like(origin), jac=True, method="L-BFGS-B", callback=stop_when_idle, options=options
    )
    return best, first - lowest


def _uncertainty(
    objective: Objective, mode: Mode, options: Options
) -> tuple[Diagnostics, np.ndarray, np.ndarray]:
    layout = Layout(objective.design)
    slope = least = np.nan
    draws, survival = np.empty((0, layout.size - layout.stock_start)), np.empty((0, layout.stocks))
    if not mode.gains:
        problem = (
            "the model cannot be evaluated at its starting values. Check the units of effort and log_q_mean"
        )
    elif not mode.settled:
        problem = (
            f"it was still improving in its last round (by {mode.gains[-1]:,.2f} in log posterior). "
            f"Allow more rounds with --set ocean.max_rounds={3 * options.max_rounds}"
        )
    else:
        curvature = Curvature(objective, mode.vector, whole=True)
        slope = float(np.sqrt(np.mean(curvature.slope(objective(mode.vector)[1]) ** 2)))
        least, problem = curvature.least_eigenvalue, ""
        if least <= 0 or slope > LARGEST_SLOPE:
            problem = "the search stalled before it reached the best fit"
        else:
            draws, survival = _draw(objective, mode.vector, curvature, options.draws, options.seed)
    terms = posterior.terms(mode.vector, objective.design, options.observation).tolist()
    values = dict(zip(posterior.TERMS, terms, strict=True))
    return Diagnostics(problem, mode.gains, values, slope, least), draws, survival


def _draw(
    objective: Objective, vector: np.ndarray, curvature: Curvature, count: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The common parameters and each stock's early survival, by draw."""
    layout, rng = curvature.layout, np.random.default_rng(seed)
    common, log_j = curvature.draw(count, rng)
    shifts = yearly_shifts(objective, vector, curvature, rng)
    years, first = rng.standard_normal((count, len(shifts))), layout.places()["log_j"]
    common += vector[layout.stock_start :] + years @ shifts[:, layout.stock_start :]
    log_j += vector[first] + years @ shifts[:, first]
    return common, early_survival(log_j, objective.design)


def yearly_shifts(
    objective: Objective, vector: np.ndarray, curvature: Curvature, rng: np.random.Generator
) -> np.ndarray:
    """Year × parameter. Times standard normal draws, they add the variance that Laplace's draws lack.

    A year's shift is how the fit would move if that year's tags counted twice: a sandwich estimate, clustered
    by year. Laplace's draws already hold the part that independent releases would give. That part is
    measured by giving the releases random signs, and left out.
    """
    year = release_times(objective.design) // len(SEASONS)
    common, gradient = slice(curvature.layout.stock_start, None), objective(vector)[1]

    def pulls(signs: np.ndarray | float) -> np.ndarray:
        moved = [objective(vector, 1.0 + signs * (year == each))[1] for each in np.unique(year)]
        white = np.array([curvature.slope(each - gradient) for each in moved])
        return (white - white.mean(axis=0)) * np.sqrt(len(white) / (len(white) - 1))

    together, apart = pulls(1.0), pulls(rng.choice([-1.0, 1.0], (len(year), 1)))
    shared = 1 - np.sum(apart[:, common] ** 2) / np.sum(together[:, common] ** 2)
    return np.sqrt(max(shared, 0.0)) * np.array([curvature.step(each) for each in together])


def _test(study: OceanStudy, training: Design, near: np.ndarray) -> holdout.Holdout:
    """Fit the earlier broods twice. The full fit is only where the search starts."""
    observation, rounds = study.options.observation, study.options.max_rounds
    say("Held-out test: fitting the earlier broods with temperature.")
    warm = _climb(Objective(training, observation), near, rounds)
    say("Held-out test: fitting them without it.")
    near = warm.vector.copy()
    near[Layout(training).places()["psi"]] = 0.0
    plain = _climb(Objective(holdout.without_temperature(training), observation), near, rounds)
    settled = warm.settled and plain.settled
    return holdout.score(training, study.labels.broods, warm.vector, plain.vector, settled)
