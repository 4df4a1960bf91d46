"""`project_ocean`: a fit under other temperatures, and with a river's smolts as a release."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import pandas as pd

from fielddata.errors import InputError
from fielddata.remarks import Remarked, Remarks
from fielddata.words import listing
from smoltsim.adults.ocean_catch import RiverCatch, river_catch
from smoltsim.core.calls import Names, PathLike, as_list, as_path
from smoltsim.core.output import Contents, Output
from smoltsim.ocean import answer
from smoltsim.ocean.call import OceanFit, open_ocean_fit
from smoltsim.ocean.design import observed_summers
from smoltsim.ocean.projection import Projected, chosen_cases, project
from smoltsim.ocean.study import read_abundance

if TYPE_CHECKING:
    from smoltsim.core.page import Page
    from smoltsim.river.results import Results


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OceanProjection(Projected, Output, Remarked):
    """What `smoltsim.project_ocean` returns. Its tables are saved under their names."""

    KIND = "ocean projection"
    fit: OceanFit
    river: RiverCatch | None
    remarks: Remarks

    @property
    def river_smolts(self) -> pd.DataFrame:
        return self.river.smolts if self.river else pd.DataFrame()

    @property
    def river_catch(self) -> pd.DataFrame:
        return self.river.catch if self.river else pd.DataFrame()

    def lead(self) -> list[str]:
        return [*([self.river.lead()] if self.river else []), *answer.lead(self)]

    def contents(self) -> Contents:
        names = ("distribution", "centres", "abundance", "change", "river_smolts", "river_catch")
        files = {f"{name}.csv": getattr(self, name) for name in names if len(getattr(self, name))}
        files["holdout.csv"] = self.fit.holdout and pd.DataFrame([asdict(self.fit.holdout)])

        def page() -> Page:
            from smoltsim.adults.ocean_page import catch_section
            from smoltsim.ocean.page import projection_page

            first = [catch_section(self.fit, self.river)] if self.river else []
            return projection_page(self.fit, self, self.remarks, self.lead(), first)

        return Contents(files, self.remarks.files, page)


def project_ocean(
    fit: OceanFit | PathLike,
    *,
    temperatures: PathLike | None = None,
    add_c: Iterable[float] | float | None = None,
    scenarios: Names = None,
    abundance: PathLike | None = None,
    smolts: Results | PathLike | None = None,
    stock: str | None = None,
    life_histories: Names = None,
    broods: str | None = None,
) -> OceanProjection:
    """Project a fit under other summer temperatures, and say where a river's smolts would be caught.

    fit: what `fit_ocean` returned, or its folder.
    temperatures: a table of summer anomalies, in place of the study's: scenario, year, region, anomaly_c.
    add_c: warm every region by so many °C.
    scenarios: only these of the temperatures' scenarios.
    abundance: a table of stock sizes, in place of the study's: stock, adults, and perhaps year.
    smolts: a river's results, or their folder, to be taken as a release.
    stock: the tagged stock that represents those smolts.
    life_histories: count only these smolts, such as "subyearlings".
    broods: the brood years whose fishing the smolts meet, as in "1990-1999"; the last ten by default.
    """
    fit = fit if isinstance(fit, OceanFit) else open_ocean_fit(fit)
    add_c, scenarios, life_histories = as_list(add_c), as_list(scenarios), as_list(life_histories)
    if not fit.converged:
        raise InputError(fit.failure, "It cannot be projected. Fit again.")
    if (smolts is None) != (not stock) or (smolts is None and (life_histories or broods)):
        remedy = f"Give the river's results, and the stock most like them: {listing(fit.labels.stocks, 20)}."
        raise InputError("a river's catch needs --smolts and --stock.", remedy)
    remarks = Remarks()
    remarks.note("temperature_test", fit.temperature_test, "answer")
    if fit.note:
        remarks.note("study_note", fit.note, "answer")
    river = river_catch(fit, smolts, stock, life_histories, broods) if stock and smolts is not None else None
    remarks.add(river.remarks if river else ())
    remarks.add(each for each in fit.remarks if each.kind == "warning" or each.topic == "answer")
    sizes = read_abundance(as_path(abundance), fit.labels, remarks) if abundance else fit.outlook.abundance
    can_project = fit.outlook.temperatures is not None and len(observed_summers(fit.design))
    found = Projected()
    if can_project or temperatures or add_c or scenarios or not river:
        cases = chosen_cases(fit, as_path(temperatures) if temperatures else None, add_c, scenarios, remarks)
        found = project(fit, cases, sizes, remarks)
    return OceanProjection(**vars(found), fit=fit, river=river, remarks=remarks)
