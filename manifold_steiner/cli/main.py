"""The entry point: it turns every failure into a short message and an exit status."""

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from ..errors import ManifoldSteinerError
from ..support.launch import keep_command_line, launched_ranks
from . import INTERRUPTED
from .escaping import printable
from .parser import make_parser


def _say(kind: str, message: object) -> None:
    if launched_ranks()[0] == 0:
        print(f"manifold-steiner: {kind}: {printable(message)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(make_parser().parse_args(arguments))
    keep_command_line()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin against ours
    if arguments is None:  # the process is ours: spare it the collector's passes over the imports
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name or an α must not fail in any locale
        sys.stdout.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from . import commands

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            return int(getattr(commands, options.pop("command"))(**options))
    except ManifoldSteinerError as error:
        _say("error", error)
        return error.exit_status
    except KeyboardInterrupt:
        _say("interrupted", "there was no result yet")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if os.environ.get("MANIFOLD_STEINER_TRACEBACK"):
            raise
        remedy = (
            "Use a coarser mesh."
            if isinstance(error, MemoryError)
            else "Set MANIFOLD_STEINER_TRACEBACK=1 to see where, and report it."
        )
        _say("failed", f"{type(error).__name__}: {error}. {remedy}")
        return 1
    finally:
        signal.signal(signal.SIGTERM, previous)
        if "colorama" in sys.modules:  # at exit it would write an escape code after a JSON summary
            atexit.unregister(sys.modules["colorama"].initialise.reset_all)
