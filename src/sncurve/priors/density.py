"""What sampling needs to know of a posterior, whatever its model."""

from typing import Protocol

from ..arrays import Array


class Density(Protocol):
    """A log posterior density, up to a constant, for rows of parameters."""

    # Which parameters are not held, and the value of each above which it is in the spike.
    free: Array
    wall: Array

    def value(self, theta: Array) -> Array: ...

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]: ...

    def held(self, theta: Array) -> Array:
        """The parameters with the held ones at their values."""
