"""Standard streams whose trouble never costs a command its work."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from meio.cli.output import BAD_INPUT

# Windows reports a pipe whose reader has left as an invalid argument.
_READER_LEFT = (errno.EPIPE, errno.EINVAL, errno.ECONNRESET)


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Let a command run to its own end and exit code when its reader, such as ``head``, has left."""
    before = sys.stdout, sys.stderr
    with open(os.devnull, "w", encoding="utf-8") as nowhere:
        output, errors = (_Forgiving(stream or nowhere, nowhere) for stream in before)
        sys.stdout, sys.stderr = output, errors
        try:
            yield
        finally:
            output.flush()
            sys.stdout, sys.stderr = before
            if (failure := output.failure) and failure.errno not in _READER_LEFT:
                print(f"error: standard output cannot be written ({failure.strerror}); send it elsewhere", file=errors)
                sys.exit(BAD_INPUT)


class _Forgiving:
    """A stream that, once it has failed, writes to nowhere."""

    def __init__(self, stream: TextIO, nowhere: TextIO) -> None:
        self._stream, self._nowhere = stream, nowhere
        self.failure: OSError | None = None
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # A name must not fail on a console that lacks its letters.

    def write(self, text: str) -> int:
        with self._forgiving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiving():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = error
            os.dup2(self._nowhere.fileno(), self._stream.fileno())
