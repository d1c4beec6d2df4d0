"""Keeps a study's results on disk as they arrive, one JSON line each, so that an interrupted study can resume."""

import json
import os
import threading
from pathlib import Path

from lotsmith.jobs.job import Record
from lotsmith.support.diagnostics import LotsmithError

FORMAT = 1
_HEADER = json.dumps({"lotsmith_journal": FORMAT}).encode()


class Journal:
    """Records by job key. The file is only ever appended to, and a line that was cut short is passed over."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: dict[str, Record] = {}
        self._lock = threading.Lock()
        try:
            if path.exists() and not path.is_file():
                raise LotsmithError(f"the journal '{path}' must be an ordinary file")
            with path.open("a+b") as stream:
                stream.seek(0)
                first = stream.readline(1024)
                if _HEADER.startswith(first):
                    stream.write(_HEADER[len(first) :] + b"\n")
                    return
                self._check_header(_parsed(first))
                for entry in map(_parsed, stream):
                    if isinstance(entry.get("key"), str) and isinstance(entry.get("record"), dict):
                        self.records[entry["key"]] = entry["record"]
        except OSError as error:
            raise LotsmithError(f"cannot use the journal '{path}': {error.strerror}") from error

    def add(self, key: str, record: Record) -> None:
        line = json.dumps({"key": key, "record": record}).encode() + b"\n"
        try:
            with self._lock, self.path.open("a+b") as stream:
                stream.seek(max(stream.tell() - 1, 0))
                stream.write({b"": _HEADER + b"\n", b"\n": b""}.get(stream.read(1), b"\n") + line)
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise LotsmithError(f"cannot write the journal '{self.path}': {error.strerror}") from error

    def _check_header(self, header: Record) -> None:
        found = header.get("lotsmith_journal")
        if found is None:
            raise LotsmithError(f"'{self.path}' is not a study's journal, and was left as it is; name another file")
        if found != FORMAT:
            raise LotsmithError(f"the journal '{self.path}' has format {found!r}; this release reads format {FORMAT}")


def _parsed(line: bytes) -> Record:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
