"""`fit_ocean` and `open_ocean_fit`, and the folder that stores a fit: plain JSON and arrays."""

from __future__ import annotations

import importlib.metadata
import importlib.util
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fielddata.errors import InputError
from fielddata.remarks import Remark, Remarked, Remarks
from fielddata.words import listing
from smoltsim.core import provenance
from smoltsim.core.calls import PathLike, as_path
from smoltsim.core.config import Changes
from smoltsim.core.formats import check_format, not_of_kind
from smoltsim.core.output import Contents, Output
from smoltsim.ocean.design import Design, Labels, Outlook
from smoltsim.ocean.estimates import Diagnostics, Estimates
from smoltsim.ocean.holdout import Holdout
from smoltsim.ocean.study import load_study

if TYPE_CHECKING:
    from smoltsim.core.page import Page

FORMAT = 2
RECORD, ARRAYS = "fit.json", "fit.npz"
LARGEST_MISFIT = 1.5  # of a stock's expected tags to its observed ones, either way


@dataclass(frozen=True, eq=False, repr=False)
class OceanFit(Estimates, Output, Remarked):
    """What `smoltsim.fit_ocean` returns. Its tables are saved under their names."""

    KIND = "ocean fit"
    record: Mapping[str, object]  # options, input checksums and versions
    remarks: Remarks

    def contents(self) -> Contents:
        """A fit that did not converge is stored for diagnosis, with no distribution.csv."""
        names = ["parameters", "recoveries", *(["distribution", "weighted_sst"] if self.converged else [])]
        ending = ".csv" if self.converged else "_not_converged.csv"
        files = {name + ending: getattr(self, name) for name in names if len(getattr(self, name))}
        files["holdout.csv"] = self.holdout and pd.DataFrame([asdict(self.holdout)])

        def page() -> Page:
            from smoltsim.ocean.page import fit_page

            return fit_page(self, self.remarks)

        return Contents(files | {RECORD: self._store}, self.remarks.files, page)

    def _store(self, path: Path) -> None:
        arrays = {name: getattr(self, name) for name in ("mode", "draws", "early_survival")}
        np.savez_compressed(path.with_name(ARRAYS), **arrays, **self.design._asdict())
        stored = {
            "kind": self.KIND,
            "format": FORMAT,
            **{name: getattr(self, name) for name in ("converged", "name", "note", "record")},
            "remarks": [asdict(remark) for remark in self.remarks],
            "diagnostics": asdict(self.diagnostics),
            "holdout": self.holdout and asdict(self.holdout),
            "labels": asdict(self.labels),
            "outlook": self.outlook._asdict(),
            "arrays": provenance.checksums([path.with_name(ARRAYS)], path.parent),
        }
        text = json.dumps(stored, default=lambda table: table.to_dict("list"))
        strict = json.loads(text, parse_constant=lambda word: None)  # JSON has no NaN
        path.write_text(json.dumps(strict, indent=1), encoding="utf-8")


def fit_ocean(study: PathLike, *, changes: Changes | None = None, seed: int | None = None) -> OceanFit:
    """Fit the ocean model to an ocean study's tag recoveries. Check `.converged` before using the result."""
    if importlib.util.find_spec("jax") is None:
        remedy = 'In smoltsim\'s folder, run: pip install ".[ocean]"'
        raise InputError("fitting the ocean model needs JAX, which is not installed.", remedy)
    loaded = load_study(as_path(study), {**(changes or {}), **({} if seed is None else {"ocean.seed": seed})})
    from smoltsim.ocean.inference import fit

    found, remarks = fit(loaded), loaded.remarks
    if found.converged:
        remarks.add(fit_remarks(found, loaded.options.observation))
    record = {
        "options": loaded.options.model_dump(exclude={"tables"}),
        "input_checksums": provenance.checksums(remarks.files, loaded.path.parent),
        "versions": provenance.versions() | {"jax": importlib.metadata.version("jax")},
    }
    fields = {name: getattr(found, name) for name in Estimates.__match_args__}
    return OceanFit(**fields, record=record, remarks=remarks)


def fit_remarks(fit: Estimates, observation: str) -> Remarks:
    remarks = Remarks()
    text = (
        "The 90 % intervals come from a normal approximation, not from MCMC. They allow for conditions that "
        "all releases share in a year, but not for errors in the model's structure."
    )
    remarks.note("intervals", text, "answer")
    ratio = fit.tags_by_stock.expected / fit.tags_by_stock.observed
    if len(off := ratio[(ratio > LARGEST_MISFIT) | (ratio < 1 / LARGEST_MISFIT)]):
        stocks = listing(f"{stock} (×{value:.2f})" for stock, value in off.items())
        remarks.warn(
            "tag_misfit", f"Predicted tag recoveries are far from those observed for {stocks}.", "fit"
        )
    if names := fit.age_conflicts:
        text = (
            f"The tag recoveries contradict the escapement table's ages for {listing(names, 20)}, by up to "
            f"{100 * fit.age_misfit.max():.0f} percentage points. So their rates of maturing are left blank. "
            "Check that those ages are of the tagged fish, and not of another run in the same region."
        )
        remarks.warn("age_misfit", text, "fit")
    if observation == "published":
        text = 'observation = "published" is for comparing with the paper, and is biased. Remove that line.'
        remarks.warn("published_likelihood", text, "answer")
    return remarks


def open_ocean_fit(folder: PathLike) -> OceanFit:
    """Read what `smoltsim ocean fit` wrote. It needs neither JAX nor the study's tables."""
    folder = as_path(folder)
    folder = folder.parent if folder.name in (RECORD, ARRAYS) else folder
    if not (folder / RECORD).is_file():
        raise not_of_kind(folder, OceanFit.KIND, RECORD)
    try:
        stored = json.loads((folder / RECORD).read_text(encoding="utf-8-sig"))
        check_format(stored["format"], FORMAT, "the fit", folder)
        if provenance.checksums([folder / ARRAYS], folder) != stored["arrays"]:
            raise ValueError
        return _restored(stored, folder / ARRAYS)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"{RECORD} or {ARRAYS} is missing, damaged or from another fit."
        raise InputError(cause, "Copy the whole folder again, or fit again.", file=folder) from error


def _restored(stored: dict[str, Any], path: Path) -> OceanFit:
    def numbers(fields: dict[str, Any]) -> dict[str, Any]:
        return {name: np.nan if value is None else value for name, value in fields.items()}

    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    remarks = Remarks(files=[path, path.with_name(RECORD)])
    if stored["format"] == 1:
        arrays["extended"] = np.empty(0)
        del stored["labels"]["focal"]
        text = (
            "This fit was made by smoltsim 0.1. Its catchability and early mortality are too high, and its "
            "intervals too narrow. Fit the study again."
        )
        remarks.warn("joint_peak", text, "answer")
        remarks.add(Remark("note", "stored", each) for each in stored["notes"])
        remarks.add(Remark("warning", "stored", each) for each in stored["warnings"])
    else:
        remarks.add(Remark(**each | {"years": tuple(each["years"])}) for each in stored["remarks"])
    ahead: dict[str, Any] = {
        name: pd.DataFrame(value) if isinstance(value, dict) else value
        for name, value in stored["outlook"].items()
    }
    return OceanFit(
        labels=Labels(**stored["labels"]),
        design=Design(**{name: arrays.pop(name) for name in Design._fields}),
        diagnostics=Diagnostics(**numbers(stored["diagnostics"])),
        holdout=stored["holdout"] and Holdout(**numbers(stored["holdout"])),
        outlook=Outlook(**ahead),
        remarks=remarks,
        **{name: stored[name] for name in ("name", "note", "record")},
        **arrays,
    )
