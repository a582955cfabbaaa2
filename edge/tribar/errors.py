"""The errors that a user can put right. Each message is one line that names the cause."""

import os


class TribarError(Exception):
    """Trouble with a file or a device."""


class SettingError(TribarError):
    """A setting that does not exist, or a value that it cannot take."""


def cause(error: Exception) -> str:
    """The system's own words, without the numbers and paths that Python adds."""
    number = getattr(error, "errno", None)
    text = os.strerror(number) if isinstance(number, int) and number > 0 else str(error)
    return text[:1].lower() + text[1:]
