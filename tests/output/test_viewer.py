"""The viewer, in headless Chromium."""

import io
import shutil
from dataclasses import replace

import numpy as np
import pytest
import pyvista as pv
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from support import polygon

import manifold_steiner as ms
from manifold_steiner.output.drawing.style import NETWORK, OTHERS
from manifold_steiner.output.network import Network

MARKUP = '<b>$x$</b> & </script><img src="a.png" onerror="alert(1)">'


@pytest.fixture(scope="module")
def browser():
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("needs Chromium")
    flags = ["--enable-unsafe-swiftshader", "--disable-background-networking"]
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def opened(browser):
    """Opens a file, and in the end finds that it asked for nothing and raised no error."""
    page, faults = browser.new_page(viewport={"width": 900, "height": 700}), []
    page.set_default_timeout(120_000)

    def open_file(path):
        page.on("request", lambda asked: asked.url == path.as_uri() or faults.append(asked.url))
        page.on("console", lambda line: line.type != "error" or faults.append(line.text))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.goto(path.as_uri())
        page.frames[-1].wait_for_selector(".legend")
        return page

    yield open_file
    page.close()
    assert faults == []


def places_of(page, colour):
    """The columns and the rows of the pixels that have a colour, to the right of the key."""
    image = imread(io.BytesIO(page.screenshot()))[..., :3]
    rows, columns = np.nonzero(np.abs(image - to_rgb(colour)).max(axis=2) < 0.04)
    return np.column_stack([columns, rows])[columns > 200]


def eventually(page, holds):
    for _ in range(60):
        if holds():
            return True
        page.wait_for_timeout(250)
    return False


def label_at(page, place):
    def is_shown():
        page.mouse.move(place[0] + 1, place[1])
        page.mouse.move(*place)
        return page.locator(".hovertext").count() > 0

    assert eventually(page, is_shown)
    return page.locator(".hovertext").first.text_content()


@pytest.fixture(scope="module")
def square():
    names = ["a", "b", "c", MARKUP]
    return ms.solve("plane", polygon(4), names=names, alternatives=1)


def test_a_click_switches_a_layer_or_an_alternative(square, opened, tmp_path):
    square.plot(tmp_path / "view.html")
    page = opened(tmp_path / "view.html")
    entries = page.locator(".legend .traces")
    assert entries.all_text_contents() == [
        "domain",
        "field",
        "network",
        "terminals",
        "alternative 1 (a tie)",
    ]
    for entry, colour in ((2, NETWORK), (4, OTHERS[0])):
        assert eventually(page, lambda colour=colour: len(places_of(page, colour)) > 300)
        entries.nth(entry).click()
        assert eventually(page, lambda colour=colour: len(places_of(page, colour)) == 0)


def test_it_turns_and_zooms(square, opened, tmp_path):
    square.plot(tmp_path / "view.html", layers=["network", "legend"])
    page = opened(tmp_path / "view.html")
    assert eventually(page, lambda: len(places_of(page, NETWORK)) > 300)

    def height():
        return np.ptp(places_of(page, NETWORK)[:, 1])

    before = height()
    page.mouse.move(450, 350)
    page.mouse.wheel(0, 600)
    assert eventually(page, lambda: height() < 0.9 * before)
    before = height()
    page.mouse.down()
    page.mouse.move(450, 450, steps=5)
    page.mouse.up()
    assert eventually(page, lambda: abs(height() - before) > 0.05 * before)


def test_the_pointer_shows_a_name_as_text_and_a_stretchs_figures(opened, tmp_path):
    problem = {"masses": [4, -4], "alpha": 0.5, "names": ["well", MARKUP]}
    ms.solve("plane", [(0, 0), (3, 4)], **problem).plot(tmp_path / "view.html")
    page = opened(tmp_path / "view.html")
    assert eventually(page, lambda: len(places_of(page, NETWORK)) > 300)
    assert "mass 4cost 10" in label_at(page, np.median(places_of(page, NETWORK), axis=0))
    black = places_of(page, "black")
    page.mouse.move(890, 690)
    assert eventually(page, lambda: page.locator(".hovertext").count() == 0)
    assert MARKUP in label_at(
        page, np.median(black[(black[:, 1] > 50) & (black[:, 1] < 350)], axis=0)
    )


def test_a_notebook_has_the_same_view(square, opened, tmp_path):
    (tmp_path / "cell.html").write_text(
        f'<link rel="icon" href="data:,">{square._repr_html_()}', "utf-8"
    )
    page = opened(tmp_path / "cell.html")
    assert eventually(page, lambda: len(places_of(page, NETWORK)) > 200)


@pytest.mark.slow
def test_a_large_mesh_and_network_stay_under_30_megabytes(tmp_path):
    ball, count = pv.Sphere(theta_resolution=600, phi_resolution=600), 200_000
    ball = pv.PolyData(np.array(ball.points, float), ball.faces)
    field = ball.cast_to_unstructured_grid()
    field["energy_density"] = 2 + np.sin(40 * ball.cell_centers().points[:, 0])
    ball["cost"] = field["energy_density"]
    points, ones = np.array(ball.points[:count]), np.ones(count - 1)
    segments = np.column_stack([np.arange(count - 1), np.arange(1, count)])
    network = Network(points, segments, 1 + np.arange(count - 1.0), ones, ones, 0.5)
    large = replace(
        ms.solve(pv.Sphere(), [0, 1]),
        **{"surface": ball, "field": field, "network": network, "alternatives": [network] * 2},
        **{"terminals": points, "masses": (-1.0) ** np.arange(count), "names": ["🌲" * 99] * count},
    )
    large.plot(tmp_path / "view.html")
    assert 15e6 < (tmp_path / "view.html").stat().st_size < 30e6
