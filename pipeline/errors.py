"""The pipeline's own error. Bad input raises `lpcore.InputError`."""


class SweepError(RuntimeError):
    """The sweep could not finish. What was done is kept, and the same call resumes it."""


def lost(file: object) -> SweepError:
    """The error for a folder's copy of an input that cannot be read."""
    return SweepError(f"{file} is missing or damaged; running its job again restores it")
