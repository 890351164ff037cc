"""The errors that Gyra raises on purpose."""


class GyraError(Exception):
    """Input that Gyra cannot work with. The message names the cause and is shown to the user as it is."""


class MissingInfoError(GyraError):
    """A file does not say something that Gyra needs and will not guess.

    ``missing`` holds the names of the import options to supply, such as ``("sfreq",)``.
    """

    def __init__(self, message: str, missing: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.missing = missing


class CancelledError(Exception):
    """The user cancelled the job. Raised by `Progress`; let it propagate."""


def explain(error: BaseException) -> str:
    """One message for the user, whatever went wrong."""
    if isinstance(error, GyraError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Select fewer channels or a shorter stretch."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return f"Unexpected {type(error).__name__}: {error}"
