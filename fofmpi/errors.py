"""The errors and warnings that fofmpi raises on purpose."""


class InputError(ValueError):
    """Bad input or usage. The message names the place, the cause and the way out."""


class RunError(RuntimeError):
    """A run that could not finish although its input was good, such as on a full disk."""


class FofmpiWarning(UserWarning):
    """Something that the user should check before trusting a result."""
