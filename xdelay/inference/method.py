"""What a method of finding delays must offer, and the list of methods."""

import importlib
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from xdelay.core.channels import listing
from xdelay.core.engine import parameters_of
from xdelay.inference.survey import Survey
from xdelay.inference.table import Reading

# By the name of their measure: a module in methods/, and its class.
METHODS = {
    "ste": "ste.Symbolic",
    "te": "te.Transfer",
    "mit": "te.Momentary",
    "reconstruction": "reconstruction.Reconstruction",
    "correlation": "correlation.Correlation",
}
EVIDENCE = 0.05  # The false discovery rate of `delays`.


@dataclass(frozen=True)
class Settings:
    """`alpha` is None in `delays`, which has no surrogates. A sample lies in `overlap` windows."""

    n_delays: int = 1
    confidence: float = 0.95
    profiles: bool = False
    seed: int = 0
    alpha: float | None = None
    overlap: float = 1.0
    share: float = 1.0  # Of the chance of error, where a scan is one of several.
    surrogates: str = "auto"
    n_surrogates: int | None = None
    keeps_tau1: bool = False  # Whether the user listed its values.


class Method(ABC):
    """Turns a result or a recording into evidence, and reads the evidence of one pair.

    Evidence is an array (batch, ..., source, target, draw, feature). A batch is a run of windows or
    trials, draw 0 is the data, and the features are the method's own affair. The constructor
    refuses what cannot be read, computes nothing, and sets `u`, the delays of the profiles.
    Keyword-only arguments of a subclass's constructor are options of `links`, and its docstring
    describes them.
    """

    measure: ClassVar[Callable[..., xr.DataArray]]
    both_ways: ClassVar[bool] = False  # Whether the two directions of a pair are read together.
    with_peak: ClassVar[bool] = False  # Whether the table has the column `peak`.
    u: np.ndarray
    lag = 1  # Between the samples that the measure compares.

    def __init__(self, result: xr.DataArray, settings: Settings) -> None:
        self.result, self.settings, self.parameters = result, settings, parameters_of(result)
        self.is_averaged = "window" in self.parameters and "window" not in result.coords
        self.recorded: dict[str, Any] = {}  # Joins the table's parameters.

    @classmethod
    def options(cls) -> dict[str, Any]:
        """The keywords that `links` takes for this method alone, with their defaults."""
        parameters = {
            **inspect.signature(cls.measure).parameters,
            **inspect.signature(cls).parameters,
        }
        return {
            name: p.default
            for name, p in parameters.items()
            if p.default is not p.empty and name not in ("seed", "local")
        }

    @abstractmethod
    def from_result(self) -> np.ndarray:
        """The evidence in `result`, which may be stored, selected or derived."""

    @abstractmethod
    def from_recording(self, survey: Survey, keywords: dict[str, Any]) -> np.ndarray:
        """The evidence with its draws, for the measure's own `keywords`."""

    @abstractmethod
    def read(self, forward: np.ndarray, backward: np.ndarray | None) -> dict[int, Reading]:
        """From (batch, draw, feature): forward as 1, and backward as -1, if they have any data."""

    def mirror(self, evidence: np.ndarray) -> np.ndarray | None:
        """The evidence with the sides swapped, if that of a result implies it."""
        return None

    def finish(self, table: xr.Dataset, survey: Survey | None) -> xr.Dataset:
        """Comments, warnings and further checks. `delays` has no `survey`."""
        return table


def method_named(name: Any) -> type[Method]:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"method={name!r} finds no delays: use {listing(list(METHODS))}.")
    module, _, attribute = METHODS[name].partition(".")
    return getattr(importlib.import_module(f"xdelay.inference.methods.{module}"), attribute)
