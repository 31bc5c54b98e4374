import os
import shutil
import subprocess
import sys

import networkx
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from support import AXES, ROOT, polygon

import manifold_steiner as ms
from manifold_steiner.output.drawing import picture
from manifold_steiner.output.drawing.scene import NETWORK, make_scene
from manifold_steiner.output.drawing.views import choose_views


@pytest.mark.parametrize(
    "problem",
    [
        ("sphere", AXES[:3]),
        ("plane", polygon(4)),
        ("space", np.eye(3)),
        (networkx.petersen_graph(), [0, 3, 7]),
    ],
    ids=["surface", "plane", "space", "graph"],
)
def test_a_picture_shows_the_network_even_without_opengl(problem, tmp_path):
    picture.write(ms.solve(*problem, gap=0.02), tmp_path / "p.png", opengl=False)
    image = imread(tmp_path / "p.png")[:-100, :, :3]  # above the key
    assert (np.abs(image - to_rgb(NETWORK)).max(axis=2) < 0.05).sum() > 2000


def test_the_camera_faces_the_network():
    (frame,) = choose_views(make_scene(ms.solve("sphere", AXES[:3])))
    assert frame[2] @ np.ones(3) / np.sqrt(3) > 0.9


def test_a_network_that_wraps_round_gets_two_views():
    ring = [(np.cos(a), np.sin(a), 0) for a in np.linspace(0, 5, 6)]
    front, back = choose_views(make_scene(ms.solve("sphere", ring)))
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
