"""What can go wrong, and the exit status of each."""


class ParwgError(Exception):
    """A failure that one message explains. Every rank raises it."""

    status = 1


class InputError(ParwgError, ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the remedy."""

    status = 2


class ConvergenceError(ParwgError):
    """The solver did not reach the accuracy that was asked for."""

    status = 3

    def __init__(self, message: str, solver: str = "", iterations: int = 0) -> None:
        super().__init__(message)
        self.solver = solver
        self.iterations = iterations


class TooLargeError(ParwgError):
    """The problem does not fit in memory, or in PETSc's indices."""

    status = 4
