"""What it costs to carry a mass."""

from typing import Any, NamedTuple


class Tariff(NamedTuple):
    """The paper's power law. The rest of the package relies only on its being concave."""

    alpha: float

    def price(self, mass: Any) -> Any:
        """Per unit length, of a positive mass or an array of them."""
        return mass**self.alpha

    def is_flat(self) -> bool:
        """Whether every mass costs one, which makes the best network a Steiner tree."""
        return self.alpha == 0.0

    def shares(self, masses: Any) -> Any:
        """In which sources may share one potential: by mass, unless mass does not matter."""
        return masses / masses if self.is_flat() else masses
