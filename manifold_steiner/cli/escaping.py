"""Text for a terminal, which would take some characters of a user's names for commands."""

import re

# Control characters, and those that reverse the direction of writing.
_COMMANDS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(line: object) -> str:
    """Return one line of text, with each such character spelt out, as in `\\x1b`."""
    return _COMMANDS.sub(lambda found: ascii(found[0])[1:-1], str(line))
