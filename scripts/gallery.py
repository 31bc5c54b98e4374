"""Redraw docs/gallery: `python scripts/gallery.py FOLDER [NAME ...]`, in the full install.

Each demo's results are kept in FOLDER, and a demo that has some there is not run again.
"""

import subprocess
import sys
from pathlib import Path

from PIL import Image

import manifold_steiner as ms

ROOT = Path(__file__).parents[1]
WIDTH = 1750  # pixels


def sheet(pictures: list[Image.Image]) -> Image.Image:
    """The pictures in rows of equal height."""
    height = 760 if len(pictures) == 1 else 470
    scaled = [p.resize((p.width * height // p.height, height), Image.LANCZOS) for p in pictures]
    most = 2 if len(scaled) == 4 else 3
    rows: list[list[Image.Image]] = [[]]
    for picture in scaled:
        if len(rows[-1]) == most or sum(p.width for p in rows[-1]) + picture.width > WIDTH:
            rows.append([])
        rows[-1].append(picture)
    whole = Image.new(
        "RGB", (max(sum(p.width for p in r) for r in rows), height * len(rows)), "white"
    )
    for k, row in enumerate(rows):
        for place, picture in enumerate(row):
            whole.paste(picture, (sum(p.width for p in row[:place]), k * height))
    return whole


def main(folder: str, *names: str) -> None:
    for name in names or [path.stem.replace("_", "-") for path in (ROOT / "demos").glob("*.py")]:
        out = Path(folder, name)
        if not out.exists():
            call = ["-m", "manifold_steiner", "demo", name, "--out", str(out), "--no-picture"]
            subprocess.run([sys.executable, *call], check=True)
        cases = [
            p.parent for p in sorted(out.rglob("summary.json"), key=lambda p: p.stat().st_mtime)
        ]
        for case in cases:
            ms.load(case).plot(case / "picture.png")
        whole = sheet([Image.open(case / "picture.png").convert("RGB") for case in cases])
        whole.save(ROOT / "docs" / "gallery" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
