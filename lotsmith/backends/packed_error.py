"""Carries a solver's exception out of its process. Many cannot be pickled, or lose their text on the way."""

import pickle
import traceback
from contextlib import suppress
from dataclasses import dataclass

from lotsmith.support.diagnostics import LotsmithError


@dataclass(frozen=True)
class PackedError:
    """An exception as plain data, which always arrives."""

    pickles: tuple[bytes, ...]
    text: str
    summary: str  # Its class and its text.
    trace: str
    is_for_the_user: bool

    @classmethod
    def of(cls, error: BaseException) -> "PackedError":
        pickles = []
        for form in (error, (type(error), error.args, vars(error))):
            with suppress(Exception):  # Another package's objects may fail in any way.
                pickles.append(pickle.dumps(form))
        summary = "".join(traceback.format_exception_only(error)).strip()
        text = summary
        with suppress(Exception):
            text = str(error)
        trace = "".join(traceback.format_tb(error.__traceback__)).rstrip()
        return cls(tuple(pickles), text, summary, trace, isinstance(error, LotsmithError))

    def unpacked(self) -> BaseException:
        """The exception itself if it can be rebuilt with its text, or else another with that text."""
        error = self._rebuilt()
        if error is None:
            error = LotsmithError(self.text) if self.is_for_the_user else RuntimeError(self.summary)
        # As a cause, the trace is printed first, and the text stays on the last line.
        error.__cause__ = RuntimeError(f"in the solver's process:\n{self.trace}")
        return error

    def _rebuilt(self) -> BaseException | None:
        for pickled in self.pickles:
            with suppress(Exception):
                form = pickle.loads(pickled)
                error = form if isinstance(form, BaseException) else _without_init(*form)
                if str(error) == self.text:
                    return error
        return None


def _without_init(kind: type[BaseException], args: tuple[object, ...], attributes: dict[str, object]) -> BaseException:
    """Pickle calls `__init__` with `args`, which fails for a class that takes other arguments."""
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(attributes)
    return error
