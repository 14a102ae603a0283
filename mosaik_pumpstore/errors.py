"""The errors and the warning that users see."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class RunError(RuntimeError):
    """A run that started and could not finish."""


class PumpstoreWarning(UserWarning):
    """Input that is used as given, but is probably not what was meant."""
