"""Subclasses that xarray takes for their base class."""


class StandIn(type):
    """Metaclass of a subclass that compares equal to its base.

    xarray sorts Dask arrays and indexes by their exact type and refuses to combine two types. Our
    subclasses only add shortcuts, so they must be free to mix with plain instances.
    """

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.__base__

    def __hash__(cls) -> int:
        return hash(cls.__base__)
