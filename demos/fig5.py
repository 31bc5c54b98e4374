"""Figure 5: the fields ψ_J. Each lives on the stretch that the sources J share.

The paper gives no coordinates; these are our own. Each case shows the part of the energy that one
subset carries.
"""

from collections.abc import Iterator
from dataclasses import replace

import manifold_steiner as ms


def run(quick: bool = False) -> Iterator[tuple[str, ms.Result, dict[str, float]]]:
    terminals = [(0.15, 0.25), (0.2, 0.8), (0.85, 0.75), (0.8, 0.2)]
    result = ms.solve(
        "plane", terminals, scheme="staggered", bounds=(0, 1, 0, 1), cycles=1 if quick else 3
    )
    areas = result.field.compute_cell_sizes()["Area"]
    for sources, density in result.subset_densities().items():
        field = result.field.copy()
        field["energy_density"] = density
        label = "psi-" + "".join(str(source + 1) for source in sources)
        yield label, replace(result, field=field), {"this subset's energy": density @ areas}


if __name__ == "__main__":
    for case in run():
        print(*case)
