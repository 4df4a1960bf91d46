"""A species' value of each of its parameters."""

from collections.abc import Iterator, Mapping
from typing import Any

UNSTATED = "not stated"  # the number of bass, where the water decides it
Value = float | str | Mapping[int, float]  # a number or a switch, a date, or a count for each year
Given = Mapping[str, Any]  # a species' table as the study has it, with dotted keys and before any default


class Values(Mapping[str, Value]):
    """A number is read as the kernels read it, `p.ration_max`. Listed, a window's are "windows.fry.peak"."""

    def __init__(self, values: Mapping[str, Value]) -> None:
        vars(self).update(values)

    def __getitem__(self, name: str) -> Value:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __contains__(self, name: object) -> bool:
        return name in vars(self)

    def __len__(self) -> int:
        return len(vars(self))

    def __getattr__(self, name: str) -> float:
        raise AttributeError(f"this species has no parameter {name} under these rules")

    def __repr__(self) -> str:
        return f"Values({vars(self)})"

    def number(self, name: str, otherwise: float) -> float:
        """For a parameter that only some roles or rules have."""
        return vars(self).get(name, otherwise)

    def date(self, name: str) -> str:
        return str(self[name])

    def count(self, name: str, year: int) -> float:
        """NaN if it is not stated. A table's years go with the run's in order, so they serve any regime."""
        count = self[name]
        if isinstance(count, Mapping):
            return list(count.values())[year] if year < len(count) else 0.0
        return float("nan") if count == UNSTATED else float(count)

    def window(self, name: str) -> "Values":
        start = f"windows.{name}."
        return Values({key.removeprefix(start): self[key] for key in self if key.startswith(start)})

    def but(self, **changes: Value) -> "Values":
        return Values({**self, **changes})
