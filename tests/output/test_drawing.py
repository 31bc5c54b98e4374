import os
import re
import shutil
import subprocess
import sys

import networkx
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from support import AXES, ROOT, block, polygon

import manifold_steiner as ms
from manifold_steiner.output.drawing.scene import make_scene
from manifold_steiner.output.drawing.strokes import widths_for
from manifold_steiner.output.drawing.style import GROUND, NETWORK, OTHERS
from manifold_steiner.output.drawing.views import choose_frames

ALL = ["domain", "field", "network", "terminals", "alternatives", "legend", "title"]


@pytest.fixture
def drawn(tmp_path):
    def draw(result, **style):
        result.plot(tmp_path / "p.png", **style)
        return imread(tmp_path / "p.png")[..., :3]

    return draw


def count(image, colour):
    return int((np.abs(image - to_rgb(colour)).max(axis=2) < 0.05).sum())


@pytest.fixture(scope="module")
def tripod():
    return ms.solve("sphere", AXES[:3])


@pytest.mark.parametrize(
    "problem",
    [
        {"domain": "sphere", "terminals": AXES[:3]},
        {"domain": "plane", "terminals": polygon(4)},
        {"domain": "plane", "terminals": polygon(4), "scheme": "staggered", "cycles": 0},
        {"domain": "space", "terminals": np.eye(3)},
        {"domain": block(2), "terminals": 0.1 + 0.7 * np.eye(3)},
        {"domain": networkx.petersen_graph(), "terminals": [0, 3, 7]},
        {"domain": "earth", "terminals": [(0, 50), (20, 40), (-5, 35)]},
        {"domain": "plane", "terminals": polygon(4), "zones": [(0.2 * polygon(5), 3)]},
    ],
    ids=["surface", "plane", "grid", "space", "solid", "graph", "earth", "map"],
)
def test_the_network_is_drawn_just_where_its_layer_is_chosen(problem, drawn, tmp_path):
    result = ms.solve(**problem, gap=0.05, alternatives=1)
    assert count(drawn(result, layers=["domain", "field", "network"]), NETWORK) > 500
    assert count(drawn(result, layers=set(ALL) - {"network"}), NETWORK) < 30
    assert count(drawn(result, camera="iso", layers="network", dpi=200), NETWORK) > 500
    result.plot(tmp_path / "view.html")
    result.plot(show=False, layers=ALL[1:]).close()


def test_the_network_leaves_most_of_a_crisp_field_in_sight(drawn):
    result = ms.solve("sphere", AXES[:3], gap=0.0005)
    blue = [
        (image[..., 2] - image[..., 0] > 0.25).sum()
        for image in (drawn(result, layers=ALL[:2]), drawn(result, layers=ALL[:4]))
    ]
    assert blue[1] > 0.6 * blue[0] > 1000


def test_a_colour_map_and_a_resolution(tripod, drawn):
    usual, fine = (drawn(tripod, layers=ALL[:2], **s) for s in ({}, {"dpi": 320, "cmap": "Greens"}))
    assert fine.shape[:2] == pytest.approx(2 * np.array(usual.shape[:2]), abs=2)
    is_green = [(image[..., 1] - image[..., 2] > 0.1).any() for image in (usual, fine)]
    assert is_green == [False, True]


def test_a_surface_hides_what_is_behind_it(tripod, drawn):
    front, back = (
        count(drawn(tripod, camera=[way, (0, 0, 0), (0, 0, 1)], layers=ALL[:3]), NETWORK)
        for way in ((4, 4, 4), (-4, -4, -4))
    )
    assert front > 500 and back == 0


def test_a_camera_says_which_way_is_up_and_how_near_it_is(drawn):
    result = ms.solve("plane", [(10, 20), (16, 20), (16, 21)])

    def extent(camera):
        image = drawn(result, camera=camera, layers=["network"])
        return np.ptp(np.nonzero(image[..., 0] - image[..., 2] > 0.4), axis=1)

    level, upright = (extent([(13, 20, 30), (13, 20, 0), up]) for up in ((0, 1, 0), (1, 0, 0)))
    assert level[1] > 4 * level[0] and upright[0] > 4 * upright[1]
    near = drawn(result, camera=[(15.4, 20.6, 0.2), (15.4, 20.6, 0), (0, 1, 0)], layers=ALL[:3:2])
    assert count(near, NETWORK) == 0 and count(near, GROUND) > 0.5 * near[..., 0].size


def test_a_pdf_has_lines_and_text_as_vectors_and_no_type_3_font(tripod, tmp_path):
    tripod.plot(tmp_path / "all.pdf", dpi=600)
    tripod.plot(tmp_path / "lines.pdf", layers=["network", "title"])
    whole, lines = ((tmp_path / f"{name}.pdf").read_bytes() for name in ("all", "lines"))
    assert b"/Type3" not in whole and b"/FontFile2" in whole and b"/Subtype /Image" not in lines
    assert max(map(int, re.findall(rb"/Width (\d+)", whole))) > 2000


def test_a_width_grows_with_the_mass_over_its_whole_range():
    widths = widths_for(np.array([1, 3, 30, 300, 1000]), 0.3)
    assert (widths[1:] > 1.3 * widths[:-1]).all() and widths[-1] <= 5.001


def test_alternatives_are_drawn_in_their_own_colours(drawn):
    result = ms.solve("plane", polygon(4), alternatives=1)
    with_them, without = (
        drawn(result, dpi=300, layers=["network", *more]) for more in (["alternatives"], [])
    )
    assert count(with_them, OTHERS[0]) > 500 and count(without, OTHERS[0]) == 0


@pytest.mark.parametrize(
    ("style", "cause"),
    [
        ({"layers": ["roads"]}, "no layer 'roads'"),
        ({"layers": 3}, "no layer 3"),
        ({"cmap": "bluish"}, "colour maps"),
        ({"dpi": 1e6}, "from 20 to 1200"),
        ({"camera": "above"}, "camera must be"),
        ({"camera": [(1, 0, 0), (0, 0, 0)]}, "camera must be"),
        ({"camera": [(0, 0, 3), (0, 0, 0), (0, 0, 1)]}, "along its up vector"),
    ],
)
def test_a_wrong_style_is_refused_and_leaves_an_earlier_picture(style, cause, tripod, tmp_path):
    (tmp_path / "p.png").write_text("earlier")
    with pytest.raises(ms.InputError, match=cause):
        tripod.plot(tmp_path / "p.png", **style)
    assert (tmp_path / "p.png").read_text() == "earlier"


def test_the_command_draws_a_saved_result(command, tmp_path):
    call = "plot", ROOT / "tests/format-2/sphere"
    flags = "--camera -1e0 2 2 0,0,0 0 0 1 --layers domain,network title --cmap magma --dpi 50"
    assert command(*call, tmp_path / "p.png", *flags.split())[0] == 0
    assert imread(tmp_path / "p.png").shape[0] < 400
    status, _, errors = command(*call, tmp_path / "p.jpg")
    assert status == 2 and ".png, .pdf, .svg, .html" in errors


def test_the_camera_faces_the_network(tripod):
    (frame,) = choose_frames(make_scene(tripod))
    assert frame[2] @ np.ones(3) / np.sqrt(3) > 0.9


def test_a_network_that_wraps_round_gets_two_views():
    ring = [(np.cos(a), np.sin(a), 0) for a in np.linspace(0, 5, 6)]
    front, back = choose_frames(make_scene(ms.solve("sphere", ring)))
    assert front[2] @ back[2] < 0.3


@pytest.fixture(scope="module")
def display():
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("needs Xvfb and xdotool")
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x1024x24"],
        stdout=subprocess.PIPE,
        text=True,
    ) as server:
        yield os.environ | {"DISPLAY": f":{server.stdout.readline().strip()}"}
        server.terminate()


def drive(display, arguments, *gestures):
    """Run the command, act on its window, and close it. Returns the exit status."""

    def xdotool(words):
        return subprocess.check_output(
            ["xdotool", *words.split()], env=display, text=True, timeout=120
        )

    process = subprocess.Popen([sys.executable, "-m", "manifold_steiner", *arguments], env=display)
    try:
        window = xdotool("search --sync --onlyvisible --name manifold-steiner").split()[0]
        xdotool("sleep 3")
        for gesture in (*gestures, "mousemove --window WINDOW 500 400 key q"):
            xdotool(gesture.replace("WINDOW", window) + " sleep 0.7")
        return process.wait(120)
    finally:
        process.kill()


@pytest.mark.slow
def test_clicks_choose_terminals(display, tmp_path):
    clicks = [
        f"mousemove --window WINDOW {x} {y} click 1"
        for x, y in ((512, 384), (5, 700), (600, 300), (450, 450))
    ]
    drag = "mousedown 1 mousemove --window WINDOW 520 400 mouseup 1"
    assert drive(display, ["pick", "sphere", tmp_path / "t.csv"], *clicks, "key u", drag) == 0
    points = np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1)
    assert len(points) == 2  # one click missed, one was undone, and a drag is no click
    np.testing.assert_allclose(points[0], np.ones(3) / np.sqrt(3), atol=0.02)
    assert np.linalg.norm(points[1]) == pytest.approx(1, abs=0.001)


@pytest.mark.slow
def test_view_opens_a_window(display, tmp_path):
    ms.solve("sphere", AXES[:3], out=tmp_path, picture=False)
    assert drive(display, ["view", tmp_path]) == 0


def test_without_a_display_the_exit_status_is_3(command, tmp_path, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(sys, "platform", "linux")
    for call in (("pick", "sphere", tmp_path / "t.csv"), ("view", ROOT / "tests/format-1/surface")):
        status, _, errors = command(*call)
        assert status == 3 and "no display" in errors


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_error_is_all_that_is_printed():
    bare = {name: value for name, value in os.environ.items() if not name.endswith("DISPLAY")}
    call = [sys.executable, "-m", "manifold_steiner", "view", ROOT / "tests/format-1/surface"]
    (line,) = subprocess.run(call, env=bare, capture_output=True, text=True).stderr.splitlines()
    assert "no display" in line
