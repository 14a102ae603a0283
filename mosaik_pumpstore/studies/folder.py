"""A study's folder: the cases, saved as they arrive, and the files written at the end."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.results import files

CASES, SUMMARY, TABLE = "cases.sqlite", "study.json", "table.csv"
_OUTPUTS = (SUMMARY, TABLE, files.REPORT, files.SCENARIO)
_FOREIGN = "choose another folder"


class StudyFolder:
    """`inputs` is what every case depends on, and `request` what this study asks of them."""

    def __init__(
        self, path: Path, inputs: Mapping[str, Any], request: Mapping[str, Any], overwrite: bool
    ) -> None:
        self.path = path
        files.check_is_folder(path)
        taken = [name for name in _OUTPUTS if os.path.lexists(path / name)]
        if taken and not (path / CASES).exists():
            raise InputError(
                f"{path} holds {', '.join(taken)} from something other than a study, which the "
                f"results would replace: {_FOREIGN}"
            )
        path.mkdir(parents=True, exist_ok=True)
        try:
            self._db = sqlite3.connect(path / CASES, timeout=0)
        except sqlite3.Error as error:
            raise InputError(f"{path / CASES} cannot be opened ({error}): {_FOREIGN}") from None
        try:
            self._open({"inputs": inputs, "request": request}, bool(taken), overwrite)
        except sqlite3.Error as error:
            self._db.close()
            if "locked" in str(error):
                raise InputError(f"another study is running in {path}: {_FOREIGN}") from None
            raise InputError(f"{path / CASES} cannot be used ({error}): {_FOREIGN}") from None
        except InputError:
            self._db.close()
            raise

    def _open(self, study: dict[str, Any], has_outputs: bool, overwrite: bool) -> None:
        db = self._db
        # The lock lasts until the process ends, however it ends.
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        if "pumpstore_study" not in tables and (tables or has_outputs):
            raise InputError(f"{self.path / CASES} is not from this package's studies: {_FOREIGN}")
        db.executescript(
            """PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -1000;
            BEGIN;
            CREATE TABLE IF NOT EXISTS pumpstore_study (study TEXT, state TEXT);
            CREATE TABLE IF NOT EXISTS cases (key TEXT PRIMARY KEY, status TEXT, outcome TEXT);
            COMMIT;"""
        )
        text, state = db.execute("SELECT * FROM pumpstore_study").fetchone() or ("{}", "void")
        earlier, same = json.loads(text), text == json.dumps(study)
        has_cases = db.execute("SELECT 1 FROM cases LIMIT 1").fetchone()
        if not (same or overwrite) and (has_outputs or (has_cases and state != "void")):
            raise InputError(
                f"{self.path} holds the results of another study ({_difference(earlier, study)}): "
                f"{_FOREIGN}, or replace them with --overwrite (overwrite=True in Python)"
            )
        self._keeps_outputs = same and state == "complete" and not overwrite
        if overwrite:
            for name in _OUTPUTS:
                (self.path / name).unlink(missing_ok=True)
        afresh = same and state == "complete" and overwrite
        with db:
            if afresh or json.dumps(earlier.get("inputs")) != json.dumps(study["inputs"]):
                db.execute("DELETE FROM cases")
            db.execute("DELETE FROM cases WHERE status = 'failed'")
            db.execute("DELETE FROM pumpstore_study")
            state = "complete" if self._keeps_outputs else "running"
            db.execute("INSERT INTO pumpstore_study VALUES (?, ?)", (json.dumps(study), state))

    def has(self, key: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM cases WHERE key = ?", (key,)).fetchone())

    def outcome(self, key: str) -> str:
        row = self._db.execute("SELECT outcome FROM cases WHERE key = ?", (key,)).fetchone()
        return str(row[0])

    def save(self, rows: Iterable[tuple[str, str, str]]) -> None:
        """Keep the key, status and outcome of some cases."""
        with self._writing():
            self._db.executemany("INSERT OR REPLACE INTO cases VALUES (?, ?, ?)", rows)

    def output(self, name: str) -> Path | None:
        """Return where a result goes, or None if this same study has written it before."""
        return None if self._keeps_outputs and (self.path / name).exists() else self.path / name

    def mark(self, state: str) -> None:
        """Note that the study is "complete", or "void": refused, and free to be replaced."""
        with self._writing():
            self._db.execute("UPDATE pumpstore_study SET state = ?", (state,))

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with self._db:
                yield
        except sqlite3.Error as error:
            raise RunError(f"{self.path / CASES} cannot be written: {error}") from None


def _difference(earlier: Mapping[str, Any], study: Mapping[str, Any]) -> str:
    old, new = earlier.get("inputs", {}), study["inputs"]
    if earlier.get("request", {}).get("study") != study["request"]["study"]:
        return "it was of another kind"
    for part, known in (("inputs", old), ("request", earlier["request"])):
        for kind in ("files", "versions"):
            for name, stamp in study[part].get(kind, {}).items():
                if known.get(kind, {}).get(name, stamp) != stamp:
                    return f"{name} has changed since"
    return "it had other options" if old == new else "its scenario was another"
