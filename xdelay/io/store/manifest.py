"""What a store says about itself, in the attributes of its root group."""

import hashlib
import itertools
import json
import math
from dataclasses import dataclass
from typing import Any, Literal

from xdelay.io.store.location import Location

FORMAT = 1
ROOT = "zarr.json"
# An empty group. xarray copies the root's attributes into stores of the user's own, but not this.
MARK = "xdelay"

State = Literal["creating", "running", "complete"]


@dataclass(frozen=True)
class Manifest:
    """`identity` describes the computation, and `arrays` how it is split into blocks.

    `variable` names a stored DataArray, and is None for a Dataset. Each entry of `arrays` has a
    "shape", a "chunks", and the "companions" that are written along with its blocks.
    """

    state: State
    variable: str | None
    identity: dict[str, Any]
    arrays: dict[str, dict[str, Any]]

    @property
    def run(self) -> str:
        """The same for any two runs that write the same bytes."""
        return hashlib.sha256(self._text().encode()).hexdigest()[:16]

    @property
    def blockwise(self) -> list[str]:
        """The names of all arrays that workers write."""
        return [n for name, array in self.arrays.items() for n in [name, *array["companions"]]]

    @property
    def entries(self) -> set[str]:
        """Everything that lies directly in the store."""
        return {ROOT, MARK, *self.blockwise, *self.identity["labels"]}

    def check_whole(self, location: Location) -> None:
        """Refuse a complete store that has lost blocks, which would read as NaN."""
        for name in self.arrays if self.state == "complete" else ():
            expected = math.prod(self.grid(name))
            if lost := expected - len(self._present(location, name)):
                raise damaged(location, f"{lost} of the {expected} blocks of {name!r} are gone")

    def _present(self, location: Location, name: str) -> set[int]:
        """The blocks that the array and all its companions have, each sought by its own key."""
        members = [name, *self.arrays[name]["companions"]]
        keys = set.intersection(*(location.keys(f"{member}/c") for member in members))
        indices = itertools.product(*(map(str, range(size)) for size in self.grid(name)))
        return {number for number, index in enumerate(indices) if "/".join(index) in keys}

    def grid(self, name: str) -> tuple[int, ...]:
        shape, chunks = self.arrays[name]["shape"], self.arrays[name]["chunks"]
        return tuple(math.ceil(size / chunk) for size, chunk in zip(shape, chunks, strict=True))

    def count_blocks(self) -> int:
        return sum(math.prod(self.grid(name)) for name in self.arrays)

    def ledger(self, name: str) -> str:
        """The folder with one empty file for each finished block of the array `name`."""
        return f"{name}/done/{self.run}"

    def finished_blocks(self, location: Location) -> dict[str, set[int]]:
        if self.state == "complete":
            return {name: set(range(math.prod(self.grid(name)))) for name in self.arrays}
        # In a copy that was broken off, the ledger can name a block that never arrived.
        return {
            name: {int(entry) for entry in location.names(self.ledger(name)) if entry.isdigit()}
            & self._present(location, name)
            for name in self.arrays
        }

    def _text(self) -> str:
        fields = {"variable": self.variable, "identity": self.identity, "arrays": self.arrays}
        return json.dumps(fields, sort_keys=True)

    def write(self, location: Location, attrs: dict[str, Any], members: dict[str, Any]) -> None:
        """Replace the root group, in one step. Readers see the arrays in `members` only."""
        ours = {
            "xdelay_format": FORMAT,
            "xdelay_state": self.state,
            "xdelay_manifest": self._text(),
        }
        root = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": {**attrs, **ours},
            "consolidated_metadata": {
                "kind": "inline",
                "must_understand": False,
                "metadata": members,
            },
        }
        location.put(ROOT, json.dumps(root, sort_keys=True).encode())


def damaged(location: Location, fault: str) -> ValueError:
    return ValueError(
        f"{location} is damaged: {fault}. If it is a copy, copy it again; else compute it again "
        "with overwrite=True."
    )


def read_manifest(location: Location) -> Manifest | None:
    """None where there is no xdelay store."""
    try:
        attrs = json.loads(location.get(ROOT) or b"")["attributes"]
        version = attrs["xdelay_format"]
    except (ValueError, KeyError, TypeError):
        return None
    if version != FORMAT:
        raise ValueError(
            f"{location} has store format {version!r}, and this xdelay knows format {FORMAT}. "
            "Upgrade xdelay."
        )
    if attrs.get("xdelay_state") != "creating" and location.get(f"{MARK}/{ROOT}") is None:
        return None
    try:
        return Manifest(attrs["xdelay_state"], **json.loads(attrs["xdelay_manifest"]))
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"The manifest in {location}/{ROOT} is damaged: {error!r}.") from error
