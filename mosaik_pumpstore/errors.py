"""The errors and the warning that users see."""

import re

# C0 but for the line feed, DEL and C1, Unicode's line breaks, and all that reorders text.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Write all control characters but line feeds as JSON and TOML escape them."""
    return _CONTROLS.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


class _Message(Exception):
    """Escapes control characters: messages quote users' files and are shown in a terminal."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(_Message, ValueError):
    """Invalid input, such as a wrong key or an unreadable file. It is a `ValueError`, and its
    message names the key or file, the cause and the remedy."""


class RunError(_Message, RuntimeError):
    """A run started but could not finish. It is a `RuntimeError`."""


class PumpstoreWarning(_Message, UserWarning):
    """A warning about input that is used as given but is probably a mistake."""


def add_remark(error: BaseException, remark: str) -> None:
    """Add a line to the message of one of our errors, or a note to any other."""
    if isinstance(error, InputError | RunError):
        error.args = (f"{error}\n{remark}",)
    else:
        error.add_note(remark)
