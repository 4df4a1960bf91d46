"""What may make an estimate wrong, for whoever quotes it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fielddata.options import option
from fielddata.words import listing
from smoltsim.traps.ages import WHERE
from smoltsim.traps.estimate import TrapEstimate
from smoltsim.traps.read.periods import NOT_FISHED
from smoltsim.traps.season_summary import SeasonDraws
from smoltsim.traps.tables import why_unknown
from smoltsim.traps.years import DAY

MUCH_BRIDGED = 0.3
EDGE_DAYS = 5
BUSY_EDGE = 0.25  # of the passage in the season's busiest days
FEW_RECAPTURES = 10
OUTSIDE_FLOWS = 0.2


def caution(estimate: TrapEstimate) -> None:
    years, seasons, remarks = estimate.years, estimate.seasons.values(), estimate.remarks
    if estimate.has_abundance:
        _about_trials(estimate)
    else:
        cause = f"Since {why_unknown(estimate.trials)}, abundance is unknown."
        remarks.warn("no_abundance", f"{cause} Timing and size assume a constant trap efficiency.", "answer")

    def warn(code: str, among: pd.Series | list[bool], text: str, where: str = "") -> None:
        if these := [year for year, holds in zip(estimate.seasons, among, strict=True) if holds]:
            remarks.warn(
                code, f"In {estimate.record.among(these)}, {text}", "answer", where=where, years=these
            )

    text = "there was no efficiency trial. Other years' trials are used, with a wider interval."
    warn("no_trials", (years["trials"] == 0) & estimate.has_abundance, text)
    text = f"over {MUCH_BRIDGED:.0%} of the run passed during outages or partial samples, and is modelled."
    warn("much_bridged", years["share_bridged"] > MUCH_BRIDGED, text)
    ratio = years["abundance"] / years["petersen"].where(years["catch"] > 0)
    text = (
        "the estimate is over twice or under half the pooled Petersen, which ignores outages and assumes a "
        "constant trap efficiency. Check that trials were made when most fish passed."
    )
    warn("far_from_petersen", (ratio > 2) | (ratio < 0.5), text)
    text = "the run was under way when trapping began or ended. Earlier or later fish are not counted."
    warn("run_under_way", [_busy_at_an_end(season) for season in seasons], text)
    text = (
        f"the trap was out for over {estimate.record.data.longest_gap_days} days in a row. Fish that passed "
        f"then are not counted; {option('longest_gap_days')} moves the limit."
    )
    warn("long_outage", [not season.periods["estimated"].all() for season in seasons], text)
    if (aged := estimate.aged) is not None and len(aged):
        lacking = [s.periods["catch"].any() and not aged["date"].isin(s.dates).any() for s in seasons]
        warn("not_aged", lacking, "no fish could be aged, so that year's fish are in no brood.", WHERE)
    if estimate.flow_slope:
        tried = estimate.trials["flow"][estimate.trials["weight"] > 0]
        text = f"over {OUTSIDE_FLOWS:.0%} of the run passed outside the range of the trials' flows."
        warn("untried_flows", [_share_beyond(tried, season) > OUTSIDE_FLOWS for season in seasons], text)


def _about_trials(estimate: TrapEstimate) -> None:
    record, remarks = estimate.record, estimate.remarks
    used = estimate.trials.assign(name=record.names(estimate.trials)).query("weight > 0")
    for trial in used[used["outlying"]].itertuples():
        text = (
            f"The trial of {trial.name} is far from the rest, and is down-weighted: {trial.recaptured:,.0f} "
            f"of {trial.released:,.0f} recaptured ({trial.efficiency:.2%}), where they predict "
            f"{trial.expected:.1%}. If the trap really fished like that, far "
            f"{'more' if trial.efficiency < trial.expected else 'fewer'} fish passed then than is estimated."
        )
        remarks.warn("outlying_trial", text, "answer")
    down = record.periods["date"][(record.periods["status"] == NOT_FISHED) & (record.periods["days"] == 1)]
    missed = list(used["name"][(used["date"] + DAY).isin(down) & (used["efficiency"] < used["expected"] / 2)])
    if missed:
        cause = f"The trap was down the day after the release of {listing(missed)}, and few fish came back."
        remedy = f"If it missed them, abundance is too high: add {option('set_aside_trials', missed)}."
        remarks.warn("trial_missed", f"{cause} {remedy}", "answer")
    if (recaptured := used["recaptured"].sum()) < FEW_RECAPTURES:
        text = f"Only {recaptured:.0f} marked fish were recaptured, so abundance is barely known."
        remarks.warn("few_recaptures", text, "answer")
    elif len(used) < 4:
        text = f"{len(used)} trials cannot show how trap efficiency varies, so typical variation is assumed."
        remarks.warn("few_trials", text, "answer")


def _busy_at_an_end(season: SeasonDraws) -> bool:
    running = pd.Series(np.median(season.fish, axis=0)).rolling(EDGE_DAYS, min_periods=1).mean().to_numpy()
    first = running[min(EDGE_DAYS, len(running)) - 1]
    return season.periods["catch"].sum() >= 20 and max(first, running[-1]) > BUSY_EDGE * running.max()


def _share_beyond(tried: pd.Series, season: SeasonDraws) -> float:
    fish, flow = np.add.reduceat(np.median(season.fish, axis=0), season.period_starts), season.periods["flow"]
    return fish[(flow < tried.min()) | (flow > tried.max())].sum() / max(fish.sum(), 1)
