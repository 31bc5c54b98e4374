"""One forgery for each check of `verify`."""

import numpy as np
import pyvista as pv
from forger import drops_of, solved


def put(array, index, value):
    array[index] = value


def warp_off_the_surface(f):
    """One inner cell, with its neighbours still straight."""
    points, cells = f.certificate.points, f.cells
    free = cells[f.inner_cell(), :3]
    points[free, 2] += 1e-5
    points[cells[:, 3:]] = (points[cells[:, :3]] + points[np.roll(cells[:, :3], -1, axis=1)]) / 2
    f.scale(0.9)


def stiffen(f):
    f.certificate["metric"] *= 1.001
    f.scale(1.0003)


def scale_local(f, name, part):
    f.certificate.field_data[name][part] *= 1.00003
    f.state(lower_bound=1.00003 * f.summary["lower_bound"])


def relay(f):
    """The first source's mass goes by way of the second, which the problem does not ask."""
    f.unprove()
    f.summary["coupling"] = [
        {"source": 0, "sink": 1, "mass": 1},
        {"source": 1, "sink": 2, "mass": 2},
    ]


def swap_two_pairs(f):
    f.certificate.field_data["coupling"] = f.certificate.field_data["coupling"][::-1].copy()
    f.certificate["potential"] = f.certificate["potential"][:, ::-1].copy()


def tilt_free_ground(f):
    cells = f.cells[f.certificate["cost"] == 0]
    f.certificate["potential"][np.setdiff1d(cells, f.cells[f.certificate["cost"] > 0])] += 1


def extend_the_line(f):
    """The network stays on it, but the proof is of the shorter one."""
    f.existing.points[0] += 0.05 * np.subtract(*f.existing.points)


def hide_the_couplings(f):
    """A certificate of one coupling is passed off as one of all."""
    f.summary["details"]["couplings"] = None
    f.summary["files"].pop("certificate-1.vtu")
    f.state(lower_bound=0.0)


def shrink_an_open_row(f):
    """A row that holds less than its sender's mass would let the potential be steeper."""
    f.certificate.field_data["coupling"][:, 2] /= 2


def tear_a_solid(f, is_chosen):
    """The cells of the second tetrahedron get their own copy of one vertex that the first has."""
    cells, is_second = f.cells, f.certificate["tetrahedron"] == 1
    shared = np.intersect1d(cells[is_second, :4], cells[~is_second, :4])
    vertex = shared[is_chosen(*f.certificate.points[shared].T)][0]
    cells[(cells == vertex) & is_second[:, None]] = f.certificate.n_points
    f.remesh(cells, copied=[vertex])


def tear_inside_a_tetrahedron(f):
    cells, points = f.cells, f.certificate.points
    is_inner = (points.min(axis=1) > 1e-3) & (points.sum(axis=1) < 0.999)
    is_inner[f.certificate.field_data["terminals"]] = False
    cell, corner = np.argwhere(is_inner[cells[:, :4]])[0]
    vertex, cells[cell, corner] = cells[cell, corner], len(points)
    f.remesh(cells, copied=[vertex])


def negate_the_factors(f):
    """Only their squares bear on the gradients."""
    f.certificate["factors"] *= -1.001
    f.scale(1.001)


def move_a_needle(f, place, shift):
    f.surface.points[f.surface.find_closest_point(place)] += shift


def add_to_the_needles(f, corners, flat):
    """The surface gets one more triangle, which the proof knows nothing of."""
    old = f.surface
    cells = np.vstack([old.regular_faces, [*map(old.find_closest_point, corners)]])
    new = f.files["surface"] = pv.PolyData.from_regular_faces(old.points, cells)
    for name, value in {"face": old.n_cells, "cost": 1.0, "flat": flat}.items():
        new.cell_data[name] = np.append(old[name], value)


def raise_the_flats_cost(f):
    f.flats["cost"] *= 1.0001
    f.scale(1.0001, 1.0001)


def drop_a_coupling(f):
    f.summary["files"].pop("certificate-1.vtu")
    f.state(lower_bound=drops_of(f.certificate))


def move_a_terminal_in_the_proof(f):
    nodes = np.array(f.certificate.field_data["terminals"])
    nodes[0] = f.certificate["potential"].reshape(f.certificate.n_points, -1)[:, 0].argmin()
    nodes[0] = f.cells[(f.cells == nodes[0]).any(axis=1)][0, 0]
    f.certificate.field_data["terminals"] = nodes
    f.state(lower_bound=max(drops_of(f.certificate), 0.0))


def cut_a_corner_of_the_sphere(f):
    """One long piece in place of two dozen."""
    lines, network = f.network, solved("sphere").network
    chain = max(network.polylines(), key=len)[:25]
    kept = ~np.isin(network.segments[:, 0], chain[1:-1])
    segments = np.where(network.segments == chain[1], chain[-1], network.segments)[kept]
    new = pv.PolyData(lines.points, lines=np.column_stack([np.full(len(segments), 2), segments]))
    new.cell_data.update({name: values[kept] for name, values in lines.cell_data.items()})
    new["length"][segments[:, 1] == chain[-1]] *= 24
    f.files["network"] = new


def shortcut_the_graph(f):
    f.unprove()
    cells = f.surface.lines.reshape(-1, 3).copy()
    used = np.sort(f.surface.field_data["network_nodes"][f.network.lines[1:3]])
    put(cells, (cells[:, 1:] == used).all(axis=1), (2, 0, 11))
    f.surface.lines = cells.ravel()


def drop_a_piece(f):
    lines = f.network
    f.files["network"] = pv.PolyData(lines.points, lines=lines.lines[3:])
    f.network.cell_data.update({name: values[1:] for name, values in lines.cell_data.items()})
    f.unprove()
    f.reprice()


def shift_the_terminals(f):
    f.unprove()
    f.summary["terminals"][0][0] += 0.01


# The problem, the forgery, and words from the complaint of the one check that catches it.
def change_subsets(f, factor=1.0, shifts=0.0):
    values = f.subsets["value"].reshape(f.subsets.n_points, -1) * factor + shifts
    f.subsets["value"] = values
    f.state(lower_bound=float(values[f.subsets.field_data["terminals"][-1], -1]))


def raise_between_the_nodes(f):
    """The function of both leaves is nowhere above their sum at a node, but it is between them."""
    grid = f.subsets
    x, (vertex, middle) = grid.points[:, 0], grid.points[grid.cell_connectivity[[0, 3]], 0]
    assert vertex != middle
    dip = 0.01 * ((x - (vertex + middle) / 2) ** 2)
    grid["value"] = np.outer(dip.min() - dip, [0, 0, 1])
    f.state(lower_bound=0.0)


def forget_an_outlet(f, is_leaf):
    """The function rises evenly from the source, so it is not the same at the two outlets."""
    f.subsets["value"] = 0.5 * f.subsets.points[:, 0]
    if is_leaf:
        f.subsets.field_data["leaves"] = [0, 1]
        f.subsets["value"] = np.outer(f.subsets["value"], [1, 0, 1])
    f.state(lower_bound=0.5)


def steepen(f, columns):
    """Only some potentials are too steep, and the stated bound is none the higher."""
    f.clusters["potential"][:, columns] *= 1.5
    f.state(lower_bound=0.0)


def blank_the_clusters(f, table, index, value):
    """The tables are wrong, under potentials that would be feasible for any."""
    f.clusters["potential"][:] = 0.0
    f.clusters.field_data[table][index] = value
    f.state(lower_bound=0.0)


def tilt_free_clusters(f):
    cells, is_free = f.clusters.cell_connectivity.reshape(-1, 6), f.clusters["cost"] == 0
    f.clusters["potential"][np.setdiff1d(cells[is_free], cells[~is_free]), -1] += 1


def tilt_free_subsets(f):
    cells, is_free = f.subsets.cell_connectivity.reshape(-1, 6), f.subsets["cost"] == 0
    f.subsets["value"][np.setdiff1d(cells[is_free], cells[~is_free])] += 1


def repeat_a_leaf(f):
    f.subsets.field_data["leaves"] = [0, 0]
    change_subsets(f, factor=0.0)


def drop_a_subset(f):
    f.subsets["value"] = f.subsets["value"][:, :2].copy()


def skip_the_tolls(f, level=None):
    """The bound is the drops over a level, as if the cells above that level cost nothing."""
    level = level or 0.9999 * f.waived_level
    f.certificate.field_data["toll_level"] = [level]
    f.state(lower_bound=drops_of(f.certificate) / level)


FORGERIES = [
    ("surface", skip_the_tolls, "give the bound"),
    ("sphere", skip_the_tolls, "give the bound"),
    ("function", skip_the_tolls, "give the bound"),
    ("blocks", skip_the_tolls, "give the bound"),
    ("blocks", lambda f: f.scale(1.001), "not feasible"),
    ("blocks", lambda f: f.scale(1.0001, 1.2), "higher cost than a pixel"),
    (
        "blocks",
        lambda f: put(f.certificate["cost"], f.certificate["cost"] == 0, 1e-3),
        "free ground has a cost",
    ),
    ("blocks", lambda f: f.move((0, 0, 1e-3)), "does not lie in face"),
    ("space", lambda f: skip_the_tolls(f, 0.999), "give the bound"),
    ("plane", lambda f: skip_the_tolls(f, 1 + 1e-7), "level of the tolls"),
    ("subsets", lambda f: change_subsets(f, 1.00001), "steeper than the price"),
    ("subsets, graph", lambda f: change_subsets(f, [1.00001, 1, 0.9]), "steeper than the price"),
    ("subsets", lambda f: change_subsets(f, 1, [1e-6, 0, 1e-6]), "above zero there"),
    (
        "subsets, graph",
        lambda f: change_subsets(f, 0.9, [0, 0, 1e-6]),
        "sum of those of its halves",
    ),
    ("subsets", raise_between_the_nodes, "sum of those of its halves"),
    ("subsets", lambda f: f.state(lower_bound=f.summary["network_cost"]), "subsets give the bound"),
    ("clusters", lambda f: steepen(f, slice(2)), "are not feasible"),
    ("clusters", lambda f: steepen(f, slice(2, 4)), "are not feasible"),
    ("clusters", lambda f: steepen(f, slice(4, None)), "are not feasible"),
    (
        "clusters",
        lambda f: f.state(lower_bound=f.summary["network_cost"]),
        "clusters give the bound",
    ),
    ("clusters", lambda f: put(f.clusters.field_data["prices"], 0, 9.0), "clusters give the bound"),
    ("clusters", lambda f: blank_the_clusters(f, "ends", (0, 0), 1), "not the senders and the"),
    (
        "clusters",
        lambda f: blank_the_clusters(f, "ends", (slice(1, 3), 1), [2, 1]),
        "both a sender",
    ),
    ("clusters", lambda f: blank_the_clusters(f, "clusters", 0, [0, 1, 1, 0]), "can take all that"),
    (
        "clusters",
        lambda f: put(f.clusters["cost"], slice(None), 2.0),
        "higher cost than the domain",
    ),
    ("clusters, free", tilt_free_clusters, "are not constant on free ground"),
    ("subsets", repeat_a_leaf, "repeat a terminal"),
    ("subsets", drop_a_subset, "has no function"),
    ("subsets, free", tilt_free_subsets, "subset is not constant on free ground"),
    ("subsets, outlets", lambda f: forget_an_outlet(f, False), "differs between the outlets"),
    ("subsets, outlets", lambda f: forget_an_outlet(f, True), "is an outlet"),
    ("subsets", lambda f: put(f.subsets["cost"], slice(None), 2.0), "higher cost than the domain"),
    ("surface", lambda f: f.scale(1.001), "not feasible"),
    ("space", lambda f: f.scale(1.001), "not feasible"),
    ("local", lambda f: scale_local(f, "local_values", slice(None)), "not feasible"),
    ("local", lambda f: scale_local(f, "mix", (slice(None), 2)), "not feasible"),
    ("local", lambda f: put(f.certificate["local_count"], -1, 0), "do not add up"),
    ("surface", lambda f: f.state(lower_bound=f.summary["network_cost"]), "give the bound"),
    ("surface", lambda f: f.scale(1.0001, -2), "negative, zero or not finite"),
    ("surface", lambda f: f.scale(1.0001, 2), "higher cost than the domain"),
    ("plane", lambda f: f.scale(1.0001, 2), "higher cost than the domain"),
    ("sphere", lambda f: f.scale(1.0001, 1.003), "higher cost than the shape"),
    ("torus", lambda f: f.scale(1.0001, 1.02), "higher cost than the shape"),
    ("metric", stiffen, "than the medium allows"),
    ("function", stiffen, "than the medium allows"),
    ("curved", stiffen, "than the medium allows"),
    ("metric", lambda f: put(f.certificate.field_data, "order", [1]), "too few samples"),
    ("map", lambda f: put(f.network.points, -1, f.network.points[-1] + 1e-5), "image of its"),
    (
        "earth",
        lambda f: put(f.network.points, (-1, 0), f.network.points[-1, 0] + 1e-5),
        "image of its",
    ),
    ("window", lambda f: put(f.surface["outside"], slice(None), 1), "border of the map's window"),
    ("curved", lambda f: put(f.network.points, -1, 1.001 * f.network.points[-1]), "image of its"),
    ("surface", lambda f: put(f.summary["details"], "bound_holds_on", "x"), "remeshed surface"),
    ("sheet", warp_off_the_surface, "off the surface"),
    ("sheet", lambda f: f.double(slice(None)), "cover the surface once"),
    ("sheet", lambda f: f.tear(f.inner_cell()), "inside a triangle"),
    (
        "sheet",
        lambda f: f.tear(f.certificate["triangle"] == 3, keep=f.surface.points),
        "between two triangles",
    ),
    ("bow tie", lambda f: f.tear(f.certificate["triangle"] == 0), "at a vertex"),
    ("sheet", lambda f: f.tear(f.inner_cell(), 3), "share the node"),
    ("sheet", lambda f: put(f.certificate.points, f.cells[0, 3], (0.5, 0.5, 0)), "at its middle"),
    (
        "sheet",
        lambda f: put(f.certificate["triangle"], f.certificate["triangle"] == 7, -1),
        "out of range",
    ),
    ("sheet", move_a_terminal_in_the_proof, "terminals are not vertices"),
    ("solid", move_a_terminal_in_the_proof, "terminals are not vertices"),
    ("solid", lambda f: f.scale(1.001), "not feasible"),
    ("solid", lambda f: f.scale(1.001, 1.001), "higher cost than the domain"),
    ("solid", lambda f: f.state(lower_bound=1.001 * f.summary["lower_bound"]), "give the bound"),
    ("solid", lambda f: f.move((0, 0, 0.6)), "does not lie in face"),
    ("solid, face", lambda f: put(f.certificate["tetrahedron"], 0, 1), "outside the solid"),
    ("solid, face", lambda f: f.double(slice(None)), "fill the solid once"),
    ("solid, face", tear_inside_a_tetrahedron, "inside a tetrahedron"),
    (
        "solid, face",
        lambda f: tear_a_solid(f, lambda x, y, z: np.minimum(x * y, 1 - x - y) > 1e-3),
        "between two tetrahedra",
    ),
    ("solid, edge", lambda f: tear_a_solid(f, lambda x, y, z: x * (1 - x) > 1e-3), "along an edge"),
    ("solid, vertex", lambda f: tear_a_solid(f, lambda x, y, z: x < 1e-3), "torn at a vertex"),
    ("solid, graded", lambda f: f.scale(1.001), "not feasible"),
    ("solid, graded", lambda f: f.scale(1.001, 1.001), "than the samples allow"),
    ("solid, graded", negate_the_factors, "is not positive"),
    ("solid, graded", lambda f: put(f.route.points, -1, 0.1), "image of its route"),
    (
        "solid, graded",
        lambda f: put(f.certificate.cell_data, "samples", f.certificate["samples"][:, :10]),
        "too few samples of the cost",
    ),
    ("needles", lambda f: put(f.flats.points, (0, 2), 1e-9), "have other points"),
    ("needles", raise_the_flats_cost, "too high a cost"),
    ("needles", lambda f: move_a_needle(f, (-0.8, 0, 0), (0, 0, 0.01)), "not in one plane"),
    ("needles", lambda f: move_a_needle(f, (-0.8, 0, 0), (0.05, 0, 0)), "is folded"),
    ("needles", lambda f: move_a_needle(f, (-0.8, 1, 0), (0, 0.1, 0)), "is not straight"),
    (
        "needles",
        lambda f: add_to_the_needles(f, [(-1, -1, 0), (1, -1, 0), (1, 1, 0)], 0),
        "another border",
    ),
    (
        "needles",
        lambda f: add_to_the_needles(f, [(-1, -1, 0), (1, -1, 0), (0.8, 0, 0)], 1),
        "flats are torn",
    ),
    ("plane", warp_off_the_surface, "wrong dimension"),
    ("plane", lambda f: f.tear(f.inner_cell()), "crack or a fold"),
    ("plane", lambda f: f.double(slice(None)), "fill the box twice"),
    ("sphere", lambda f: f.tear(f.inner_cell()), "torn or folded"),
    ("sphere", lambda f: f.double(slice(None)), "more than once"),
    ("graph", lambda f: f.remesh(np.vstack([f.cells[:1, ::-1], f.cells[1:]])), "another graph"),
    ("graph", move_a_terminal_in_the_proof, "other terminals"),
    ("sinks", drop_a_coupling, "couplings have a certificate"),
    ("pairs", swap_two_pairs, "for another coupling"),
    ("pairs", lambda f: put(f.paths["pair"], 0, 1 + (f.paths["pair"][0] == 1)), "no path leads"),
    ("sinks", hide_the_couplings, "fixes a pair"),
    ("outlets", shrink_an_open_row, "give the bound"),
    ("outlets", lambda f: put(f.summary["details"]["outlets"][0], "capacity", 0.5), "its capacity"),
    ("lines", extend_the_line, "change along an existing line"),
    ("free", tilt_free_ground, "constant on free ground"),
    ("free", lambda f: (f.unprove(), f.state(tariff=[[1, 0], [9, -1]])), "tariff is not positive"),
    (
        "branches",
        lambda f: put(f.branches.field_data, "potentials", 1.001 * f.branches["potentials"]),
        "not feasible",
    ),
    ("line", relay, "by way of another terminal"),
    ("plane", lambda f: put(f.summary["masses"], 0, 7.0), "does not move the terminals' masses"),
    ("surface", lambda f: f.move((0, 0, 1e-4)), "does not lie in face"),
    ("plane", lambda f: f.move((0, 0, 0.1)), "leaves the plane"),
    ("sphere", lambda f: f.move(-1e-10 * f.network.points[-1]), "off the shape"),
    ("sphere", cut_a_corner_of_the_sphere, "too long"),
    ("graph", lambda f: f.move(0.5), "off the graph"),
    ("graph", shortcut_the_graph, "not an edge"),
    ("graph", lambda f: f.summary["edges"].pop(), "lists other edges"),
    ("plane", shift_the_terminals, "does not start with the terminals"),
    ("surface", drop_a_piece, "no path leads"),
    ("sheet", lambda f: put(f.network["mass"], 0, 9.0), "their stated masses"),
    ("surface", lambda f: f.state(network_cost=1.001 * f.summary["network_cost"]), "network costs"),
    ("surface", lambda f: put(f.network["length"], 0, 0.0), "wrong length or unit cost"),
    ("surface", lambda f: put(f.network["unit_cost"], 0, 0.5), "wrong length or unit cost"),
    ("surface", lambda f: f.state(gap=0.0), "the gap is"),
    ("staggered", lambda f: f.state(gap=0.0), "without a bound"),
    ("staggered", lambda f: (f.state(alpha=-1), f.reprice()), "alpha is not in"),
    ("plane", lambda f: f.edit("csv", r",1\.0$", ",0.5"), "of network.csv"),
    ("plane", lambda f: f.edit("obj", r"^v \S+", "v 7.0"), "network.obj is not"),
    ("plane", lambda f: put(f.certificate.field_data, "stamp", [1]), "from another run"),
]
# Without these checks, the next step has nothing to work on, and fails too.
NEEDED_LATER = (
    "has no function",
    "can take all that",
    "out of range",
    "do not add up",
    "inside a triangle",
    "inside a tetrahedron",
    "outside the solid",
    "too few samples of the cost",
    "flats are torn",
    "does not lie in face",
    "not an edge",
    "no path leads",
    "couplings have a certificate",
)
