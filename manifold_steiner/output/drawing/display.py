"""Whether a window can be opened and, when run as a program, whether VTK can render."""

import os
import sys

from ...errors import MissingComponentError


def require_display() -> None:
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform == "linux" and not has_display:
        raise MissingComponentError(
            "there is no display to open a window on (DISPLAY is not set). "
            "Use a desktop session or `ssh -X`; a saved result also has picture.png."
        )


if __name__ == "__main__":  # fails, or crashes, where VTK cannot render
    import pyvista

    image = pyvista.Sphere().plot(
        off_screen=True, screenshot=True, return_img=True, window_size=(32, 32)
    )
    sys.exit(bool(image.min() == image.max()))
