"""Write the sample surfaces and terminals of this folder: `python meshes/generate.py`."""

from pathlib import Path

import numpy as np
import pyvista as pv
from numpy.typing import NDArray
from scipy.spatial import Delaunay

FOLDER = Path(__file__).parent
Hole = tuple[float, float, float]  # centre and radius


def write_mesh(name: str, points: NDArray, triangles: NDArray) -> None:
    with (FOLDER / f"{name}.obj").open("w") as file:
        np.savetxt(file, points.round(6) + 0.0, "v %.6g %.6g %.6g")
        np.savetxt(file, triangles + 1, "f %d %d %d")


def write_terminals(name: str, points: NDArray | list) -> None:
    points = np.round(points, 6) + 0.0
    header = ",".join("xyz"[: points.shape[1]])
    np.savetxt(FOLDER / f"{name}.csv", points, "%.6g", ",", header=header, comments="")


def circle(count: int, radius: float, phase: float = np.pi / 2) -> NDArray:
    angles = phase + 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def rim_distance(points: NDArray, holes: list[Hole]) -> NDArray:
    """From the rim of the unit disc or of a hole; negative off the plate."""
    to_holes = [np.hypot(*(points - (x, y)).T) - radius for x, y, radius in holes]
    return np.min([1 - np.hypot(*points.T), *to_holes], axis=0)


def plate(holes: list[Hole], step: float, offsets: NDArray) -> tuple[NDArray, NDArray]:
    """The unit disc less its holes, with a ring of points at each offset from each rim."""
    rings = []
    for x, y, radius, inward in [(0, 0, 1, -1), *((*hole, 1) for hole in holes)]:
        count = 6 * round(np.pi * (radius + inward * offsets[-1] / 2) / (3 * step) + 1)
        for k, offset in enumerate(offsets):
            rings.append(
                circle(count, radius + inward * offset, np.pi * (0.5 + k / count)) + (x, y)
            )
    i, j = np.mgrid[-40:41, -40:41].reshape(2, -1)
    lattice = step * np.column_stack([i + j / 2, j * np.sqrt(3) / 2])
    points = np.vstack([*rings, lattice[rim_distance(lattice, holes) > offsets[-1] + step / 2]])
    triangles = Delaunay(points).simplices
    inner = rim_distance(points, holes) > 1e-9
    in_hole = ~inner[triangles].any(axis=1) & (
        rim_distance(points[triangles].mean(axis=1), holes) < 0
    )
    return points, triangles[~in_hole]


def inflate(holes: list[Hole], thickness: float) -> tuple[NDArray, NDArray]:
    """Two copies of a plate, joined by rounded rims: a torus with the plate's holes."""
    offsets = thickness * (1 - np.cos(np.linspace(0, np.pi / 2, 5)))
    points, triangles = plate(holes, 0.06, offsets)
    depth = rim_distance(points, holes).round(9).clip(0, thickness)
    heights, inner = np.sqrt(depth * (2 * thickness - depth)), depth > 0
    below = np.where(inner, len(points) + np.cumsum(inner) - 1, np.arange(len(points)))
    both = np.vstack(
        [np.column_stack([points, heights]), np.column_stack([points, -heights])[inner]]
    )
    return both, np.vstack([triangles, below[triangles][:, ::-1]])


def lattice_triangles(rows: int, columns: int, wrap: bool) -> NDArray:
    i, j = np.indices((rows - (not wrap), columns - (not wrap))).reshape(2, -1)
    a, b, c, d = (
        (i + di) % rows * columns + (j + dj) % columns
        for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1))
    )
    return np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])


def bump(x: NDArray, y: NDArray, centre: tuple[float, float], width: float) -> NDArray:
    return np.exp(-((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / width**2)


def terrain() -> None:
    """Hills around a lake, on a grid of 40 m."""
    y, x = np.mgrid[2400:-1:-40, 0:3001:40].astype(float)
    heights = 420 + 0.02 * x + 14 * np.sin(x / 190 + y / 310) * np.cos(y / 170 - x / 420)
    for centre, width, height in (
        ((750, 1650), 380, 330),
        ((2250, 750), 420, 290),
        ((1950, 1950), 260, 170),
        ((600, 450), 280, 130),
        ((1500, 1150), 400, -110),
    ):
        heights += height * bump(x, y, centre, width)
    header = f"ncols {x.shape[1]}\nnrows {x.shape[0]}\nxllcenter 0\nyllcenter 0\ncellsize 40"
    np.savetxt(FOLDER / "terrain.asc", heights.clip(390), "%.1f", header=header, comments="")
    sites = [
        "mill,200,2150,1",
        "farm,1500,2250,1",
        "mine,2800,2100,3",
        "quarry,2800,250,2",
        "village,1450,200,2",
        "substation,200,950,-9",
    ]
    (FOLDER / "terrain.csv").write_text("\n".join(["name,x,y,mass", *sites, ""]))


def main() -> None:
    sphere = pv.Icosphere(nsub=3)
    write_mesh("sphere", sphere.points, sphere.regular_faces)
    write_terminals("sphere", sphere.points[[0, 5, 100, 300]])

    u, v = (2 * np.pi * np.indices((48, 20)).reshape(2, -1).T / (48, 20)).T
    ring = 1 + 0.4 * np.cos(v)
    torus = np.column_stack([ring * np.cos(u), ring * np.sin(u), 0.4 * np.sin(v)])
    write_mesh("torus", torus, lattice_triangles(48, 20, wrap=True))
    write_terminals("torus", torus[[3, 186, 402, 544, 787]])

    three = [(x, y, 0.23) for x, y in circle(3, 0.48)]
    write_mesh("triple_torus", *inflate(three, 0.13))
    write_terminals("triple_torus", np.column_stack([circle(3, 1.0), np.zeros(3)]))

    x, y = np.mgrid[-1:1:41j, -1:1:41j].reshape(2, -1)
    heights = 0.75 * bump(x, y, (0.05, 0), 0.36) - 0.3 * bump(x, y, (-0.55, 0.55), 0.3)
    write_mesh(
        "function_graph", np.column_stack([x, y, heights]), lattice_triangles(41, 41, wrap=False)
    )
    write_terminals("function_graph", [(-0.8, -0.6), (0.8, -0.5), (0.1, 0.85)])

    for name, holes in (("plate_one_hole", [(0.0, 0.0, 0.3)]), ("plate_three_holes", three)):
        points, triangles = plate(holes, 0.07, np.zeros(1))
        write_mesh(name, np.column_stack([points, np.zeros(len(points))]), triangles)
    points, triangles = plate([], 0.1, np.zeros(1))
    points *= 1 - 1e-6  # so that no rounded vertex lies outside the unit circle
    write_mesh("disc", np.column_stack([points, np.zeros(len(points))]), triangles)
    write_terminals("plate", circle(3, 0.9))
    terrain()


if __name__ == "__main__":
    main()
