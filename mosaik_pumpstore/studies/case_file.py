"""cases.sqlite: the outcomes of a study's cases. The file is checked before it is used."""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.paths import own_file, remove, replacing, unshare
from mosaik_pumpstore.results import files

Row = tuple[str, str, str]
"""A case's key, its status, and its outcome as JSON."""

_STUDY = "CREATE TABLE pumpstore_study (study TEXT, state TEXT)"
_CASES = "CREATE TABLE cases (key TEXT PRIMARY KEY, status TEXT, outcome TEXT, checksum INTEGER)"
_CASES_WITHOUT_CHECKSUM = _CASES.replace(", checksum INTEGER", "")
_INSERT = "INSERT OR REPLACE INTO cases VALUES (?, ?, ?, ?)"


class _Part(BaseModel):
    study: str = ""
    files: dict[str, str]
    versions: dict[str, str] = {}


class _Study(BaseModel):
    inputs: _Part
    request: _Part


class CaseFile:
    """An open file of cases. `study` says what they depend on, and what was asked of them."""

    def __init__(self, path: Path, db: sqlite3.Connection) -> None:
        self.path, self._db = path, db
        self.study: dict[str, Any] = {}
        self.state = "void"
        """One of "void", "running" and "complete"."""
        self.has_cases = False

    @classmethod
    def open(cls, folder: Path, to_write: bool = False) -> Self:
        path = own_file(folder / files.CASES)
        wal, shared, journal = (own_file(folder / name) for name in files.CASES_LOGS)
        # Only a killed study has rows in a log. Any other file is read without changing a byte.
        immutable = not (to_write or wal.exists())
        if not immutable:
            for file in (path, wal, shared):
                unshare(file)
            # Our files never have a rollback journal. A crafted one can make SQLite delete any
            # file.
            remove(journal)
        with _reading(path):
            db = sqlite3.connect(path.as_uri() + "?immutable=1" * immutable, uri=True, timeout=0)
            try:
                opened = cls(path, _set_up(db))
                opened._check()
            except BaseException:
                db.close()
                raise
        return opened

    @classmethod
    def passing(cls, study: Mapping[str, object], rows: Iterable[Row]) -> Self:
        """Return cases in a temporary file."""
        db = sqlite3.connect("")
        _fill(db, study, "running", rows)
        return cls(Path("a temporary file"), db)

    @staticmethod
    def create(folder: Path, study: Mapping[str, object], state: str, rows: Iterable[Row]) -> None:
        """Write a new file, all or nothing."""
        path = folder / files.CASES
        with _writing(path), replacing(path) as draft:
            for name in files.CASES_LOGS:
                remove(folder / name)
            with closing(_set_up(sqlite3.connect(draft))) as db:
                db.execute("PRAGMA journal_mode = OFF")
                _fill(db, study, state, rows)
                db.execute("PRAGMA journal_mode = WAL")

    def rows(self) -> Iterator[Row]:
        """Yield the cases that need not be tried again."""
        with _reading(self.path):
            for key, status, outcome, checksum in self._db.execute("SELECT * FROM cases"):
                if checksum != _checksum((key, status, outcome)):
                    raise ValueError("a case is damaged")
                if status != "failed":
                    yield key, status, outcome

    def resume(self) -> None:
        """Check every case, and forget those that failed."""
        for _ in self.rows():
            pass
        with _writing(self.path), self._db:
            self._db.execute("DELETE FROM cases WHERE status = 'failed'")

    def has(self, key: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM cases WHERE key = ?", (key,)).fetchone())

    def outcome(self, key: str) -> str:
        row = self._db.execute("SELECT outcome FROM cases WHERE key = ?", (key,)).fetchone()
        return str(row[0])

    def save(self, rows: Iterable[Row]) -> None:
        with _writing(self.path), self._db:
            self._db.executemany(_INSERT, ((*row, _checksum(row)) for row in rows))

    def mark_void(self) -> None:
        with _writing(self.path), self._db:
            self._db.execute("UPDATE pumpstore_study SET state = 'void'")

    def close(self) -> None:
        self._db.close()

    def _check(self) -> None:
        """Views, triggers and computed columns are programs: only our own tables may be there."""
        db = self._db
        schema = {sql for (sql,) in db.execute("SELECT sql FROM sqlite_master") if sql}
        if not schema:
            return
        if schema not in ({_STUDY, _CASES}, {_STUDY, _CASES_WITHOUT_CHECKSUM}):
            raise ValueError("it is not from this package's studies")
        if db.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
            raise ValueError("it is damaged")
        if row := db.execute("SELECT * FROM pumpstore_study").fetchone():
            try:
                _Study.model_validate_json(row[0])
            except ValueError:
                raise ValueError("its description of the study is damaged") from None
            self.study, self.state = json.loads(row[0]), row[1]
        self.has_cases = bool(db.execute("SELECT 1 FROM cases LIMIT 1").fetchone())


def _set_up(db: sqlite3.Connection) -> sqlite3.Connection:
    # In exclusive mode SQLite needs no shared memory, which network drives lack.
    db.executescript(
        """PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON;
        PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -1000;"""
    )
    return db


def _fill(
    db: sqlite3.Connection, study: Mapping[str, object], state: str, rows: Iterable[Row]
) -> None:
    with db:
        db.execute(_STUDY)
        db.execute(_CASES)
        db.execute("INSERT INTO pumpstore_study VALUES (?, ?)", (json.dumps(study), state))
        db.executemany(_INSERT, ((*row, _checksum(row)) for row in rows))


def _checksum(row: Row) -> int:
    return zlib.crc32("\n".join(row).encode())


@contextmanager
def _reading(path: os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, ValueError, TypeError) as error:
        raise InputError(f"{path} cannot be used ({error}): choose another folder") from None


@contextmanager
def _writing(path: os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise RunError(f"{path} cannot be written: {error}") from None
