"""`verify` accepts true results, and no others."""

from dataclasses import replace

import pytest
import pyvista as pv
from support import edit_summary, polygon

import manifold_steiner as ms


def scale_potentials(folder):
    grid, summary = pv.read(folder / "certificate.vtu"), ms.load(folder)
    grid["potential"] *= 1.01
    grid.save(folder / "certificate.vtu")
    bound = 1.01 * summary.lower_bound  # a forger would keep the figures consistent
    edit_summary(folder, lower_bound=bound, gap=1 - bound / summary.network.cost)


def drop_piece(folder):
    lines = pv.read(folder / "network.vtp")
    fewer = pv.PolyData(lines.points, lines=lines.lines[3:])
    fewer.cell_data.update({name: values[1:] for name, values in lines.cell_data.items()})
    fewer.save(folder / "network.vtp")


def lift_piece(folder):
    lines = pv.read(folder / "network.vtp")
    lines.points[-1, 2] += 1e-4
    lines.save(folder / "network.vtp")


def tear_certificate(folder):
    pv.read(folder / "certificate.vtu").separate_cells().save(folder / "certificate.vtu")


def stretch_certificate(folder):
    grid = pv.read(folder / "certificate.vtu")
    grid.points[:, 2] *= 1.2
    grid.save(folder / "certificate.vtu")


@pytest.mark.parametrize(
    ("tamper", "complaint"),
    [
        (scale_potentials, "not feasible"),
        (drop_piece, "no path leads"),
        (lift_piece, "does not lie in face"),
        (lambda folder: edit_summary(folder, network_cost=1.0), "the network costs"),
        (
            lambda folder: edit_summary(folder, lower_bound=ms.load(folder).network.cost, gap=0),
            "give the bound",
        ),
        (lambda folder: (folder / "certificate.vtu").unlink(), "is missing"),
        (tear_certificate, "terminals are not vertices|torn"),
        (stretch_certificate, "terminals are not vertices|off the surface"),
    ],
)
def test_verify_rejects_a_tampered_result(tamper, complaint, folder, command):
    assert command("verify", folder)[0] == 0
    tamper(folder)
    status, _, errors = command("verify", folder)
    assert status == 1 and any(words in errors for words in complaint.split("|"))


def test_verify_needs_a_certificate_for_every_coupling(tmp_path):
    result = ms.solve("plane", polygon(4), masses=[1, 1, -1, -1], alpha=0.9)
    replace(result, certificates=result.certificates[:1]).save(tmp_path, picture=False)
    assert "only 1 of the 2 couplings" in ms.verify(tmp_path).failed[0]
