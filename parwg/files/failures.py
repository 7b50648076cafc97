"""Going on with the other outputs when one of them cannot be written."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from parwg.errors import ParwgError
from parwg.support.wording import counted

_MOST_TOLD = 3


class Failures(AbstractContextManager["Failures"]):
    """A block that holds back the failures of some steps, and raises them as one when it ends.

        with Failures() as failures:
            for name in names:
                with failures.held():
                    write(name)

    A step that is collective must fail on all ranks or on none. The first failure gives the exit status.
    """

    def __init__(self) -> None:
        self.errors: list[ParwgError] = []

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is not None or not self.errors:
            return
        messages = list(dict.fromkeys(map(str, self.errors)))
        if len(messages) > _MOST_TOLD:
            others = counted(len(messages) - _MOST_TOLD, "more file")
            messages = [*messages[:_MOST_TOLD], f"{others} could not be written."]
        self.errors[0].args = (" ".join(messages),)
        raise self.errors[0]

    @contextmanager
    def held(self) -> Iterator[None]:
        try:
            yield
        except ParwgError as error:
            self.errors.append(error)
