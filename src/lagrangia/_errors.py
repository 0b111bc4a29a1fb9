"""The errors that Lagrangia raises. All blame the input, so all are ValueErrors."""


class InputError(ValueError):
    """An argument, an entry or an option is not valid."""


class FileFormatError(InputError):
    """A file cannot be read; the message names the line."""


class MethodError(InputError):
    """The chosen method does not apply to the problem; the message names some that do."""
