"""From the stored values of a variable to physical ones, with NaN for all that is missing."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

_STORAGE = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "dtype")
_LIMITS = ("valid_range", "valid_min", "valid_max")


class Unpacker:
    """xarray unpacks. Missing is also whatever netCDF4 masks, judged by the stored values."""

    def __init__(self, variable: xr.Variable) -> None:
        attrs, self.stored = variable.attrs, variable.dtype.newbyteorder("=")
        unsigned = str(attrs.get("_Unsigned")).lower() == "true" and self.stored.kind == "i"
        self.seen = np.dtype(f"u{self.stored.itemsize}") if unsigned else self.stored
        self.codes = np.concatenate(
            [self._as_seen(attrs.get(key, [])) for key in ("_FillValue", "missing_value")]
        )
        self.coding = {key: attrs[key] for key in _STORAGE if key in attrs}
        self.coding.pop("missing_value", None)
        if self.codes.size:
            self.coding["_FillValue"] = self.codes[:1].view(self.stored)[0]
        else:
            self.coding.pop("_FillValue", None)
        self.coding.update({"_Unsigned": "true"} if unsigned else {})
        self.attrs = {key: v for key, v in attrs.items() if key not in (*_STORAGE, *_LIMITS)}
        self.limits = self._limits(attrs)
        self.dtype = self._unpacked(np.zeros(1, self.stored)).dtype
        if self.limits is not None:
            self.dtype = np.result_type(self.dtype, np.float32)

    def __call__(self, stored: np.ndarray) -> np.ndarray:
        stored = stored.astype(self.stored, copy=False)
        seen, values = stored.view(self.seen), self._unpacked(stored)
        missing = [seen == code for code in self.codes[1:]]
        if self.limits is not None:
            invalid = (seen < self.limits[0]) | (seen > self.limits[1])
            if 2 * (invalid & ~np.isin(seen, self.codes)).sum() > invalid.size:
                low, high = np.sort(self._scaled(self.limits))
                warnings.warn(
                    f"Most values lie outside the file's valid range, {low:g} to {high:g}, and "
                    "are missing. If that range is out of date, as for anomalies, open the file "
                    "with xarray.open_dataset, which ignores it.",
                    stacklevel=2,
                )
            missing.append(invalid)
        if not missing:
            return values
        return np.where(np.any(missing, axis=0), np.nan, values).astype(self.dtype, copy=False)

    def _unpacked(self, stored: np.ndarray) -> np.ndarray:
        if not self.coding:
            return stored
        flat = xr.Dataset({"values": ("x", stored.reshape(-1), self.coding)})
        return xr.decode_cf(flat)["values"].values.reshape(stored.shape)

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        scale, offset = self.coding.get("scale_factor", 1), self.coding.get("add_offset", 0)
        return np.asarray(values * np.ravel(scale)[0] + np.ravel(offset)[0])

    def _as_seen(self, given: Any) -> np.ndarray:
        """Codes may be text, or more exact than the values. Impossible ones are dropped."""
        numbers = np.ravel(given)
        if numbers.dtype.kind not in "iuf":
            numbers = np.empty(0)
            with suppress(ValueError, TypeError):  # As in "none".
                numbers = np.ravel(given).astype(np.float64)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.stored.kind not in "iu":
                return numbers.astype(self.stored)
            lowest, highest = np.iinfo(self.stored).min, np.iinfo(self.seen).max
            whole = numbers[(numbers % 1 == 0) & (numbers >= lowest) & (numbers <= highest)]
        return np.array([n % 256**self.seen.itemsize for n in map(int, whole)], "u8").astype(
            self.seen
        )

    def _limits(self, attrs: dict[Any, Any]) -> np.ndarray | None:
        """In stored values."""
        given = list(np.ravel(attrs.get("valid_range", [])))
        if len(given) != 2:
            given = [np.ravel(attrs.get(key, np.nan))[0] for key in _LIMITS[1:]]
        known = [limit.dtype.kind in "iuf" and not np.isnan(limit) for limit in given]
        if not any(known):
            return None
        limits = np.array([-np.inf, np.inf])
        for side in np.flatnonzero(known):
            stored = self._as_seen(given[side])
            limits[side] = stored[0] if stored.size else given[side]
        if self.stored.kind in "iu" and given[known.index(True)].dtype.kind == "f":
            # Fractional limits of packed values are physical ones, unless no value could be so.
            zero, one = self._scaled(np.array([0.0, 1.0]))
            physical = np.where(
                known, [x if k else 0 for x, k in zip(given, known, strict=True)], [-np.inf, np.inf]
            )
            packed = np.sort((physical - zero) / (one - zero))
            reach = np.iinfo(self.seen)
            inside = (packed > 2.0 * reach.min - 1) & (packed < 2.0 * reach.max)
            if (inside | np.isinf(packed)).all() and (zero, one) != (0, 1):
                limits = np.rint(packed)
        return limits if limits[0] <= limits[1] else None
