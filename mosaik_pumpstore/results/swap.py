"""Replaces several files of a folder in one step.

The folder itself cannot be swapped: it may hold the user's files, or be a mount point. So the new
files are written into a hidden draft, and renaming that to "ready" is the one step. From then on
`current` finds the new files, and `roll_forward` moves them into place, even after a kill.
"""

import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.paths import is_real_folder, remove
from mosaik_pumpstore.results import files

LOCK = ".pumpstore.lock"
_DRAFT, _READY = ".pumpstore-draft", ".pumpstore-ready"
# An empty file with this ending says that the old file of that name goes without a successor.
_GONE = ".gone"
_UNFINISHED = re.compile(r"unfinished-([1-9][0-9]*)")
# A received folder's "ready" may hold anything, so no other name is ever moved or removed.
_OF_STUDIES = (files.CASES, *files.CASES_LOGS, *files.OPTIONS.values(), *files.OF_STUDY)
_NAMES = tuple(dict.fromkeys((*files.OF_RUN, *_OF_STUDIES)))


def current(folder: Path, name: str) -> Path:
    """Return where a file of the folder's results is to be read. It need not exist."""
    ready = folder / _READY
    if is_real_folder(ready) and any(os.path.lexists(ready / n) for n in (name, name + _GONE)):
        return ready / name
    return folder / name


class Edition:
    """Records a file's identity, so that a result that loads it later detects a replacement."""

    def __init__(self, folder: Path | None, name: str) -> None:
        self._name = name
        self._stamp = folder and self._stamp_in(folder)

    def check(self, folder: Path) -> None:
        if self._stamp and self._stamp != self._stamp_in(folder):
            raise InputError(
                f"{folder / self._name} has been replaced or removed since this result was made: "
                "use the later result, or give each its own folder"
            )

    def _stamp_in(self, folder: Path) -> tuple[int, int] | None:
        with suppress(FileNotFoundError):
            found = current(folder, self._name).lstat()
            return found.st_mtime_ns, found.st_size
        return None


def unfinished_folders(folder: Path) -> list[Path]:
    """Return the sub-folders in which runs or studies worked beside earlier results."""
    numbered = {
        int(match[1]): path
        for path in folder.iterdir()
        if (match := _UNFINISHED.fullmatch(path.name)) and is_real_folder(path)
    }
    return [numbered[number] for number in sorted(numbered)]


def next_unfinished(folder: Path) -> Path:
    number = 1
    while os.path.lexists(path := folder / f"unfinished-{number}"):
        number += 1
    return path


def check_replaceable(folder: Path, names: Iterable[str], inputs: Collection[str] = ()) -> None:
    """Refuse names that stand for a folder of the user's, or for one of the files `inputs`."""
    read = [Path(os.path.realpath(name)) for name in inputs]
    for name in names:
        if name != files.FLOWS and is_real_folder(folder / name):
            raise InputError(f"{folder / name} is a folder, where a file belongs: move it away")
        if any(path.is_relative_to(Path(os.path.realpath(folder), name)) for path in read):
            raise InputError(
                f"{folder / name} is an input, which the results would replace: choose another "
                "folder"
            )


@contextmanager
def swapping(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty draft. Its files replace the locked folder's, and the `outdated` ones go."""
    draft = folder / _DRAFT
    try:
        draft.mkdir()
        yield draft
        written = os.listdir(draft)  # noqa: PTH208
        check_replaceable(folder, written)
        _flush(draft)
        for name in set(outdated) - set(written):
            if os.path.lexists(folder / name):
                (draft / (name + _GONE)).touch()
        draft.rename(folder / _READY)
        roll_forward(folder)
    except RunError:
        remove(draft)
        raise
    except BaseException:
        roll_forward(folder)
        raise


def roll_forward(folder: Path) -> None:
    """Drop drafts that were never finished, and put a finished one into place."""
    _drop_drafts(folder)
    ready = folder / _READY
    if is_real_folder(ready):
        try:
            _move_in(ready, folder)
        except OSError as error:
            raise RunError(
                f"the new results wait in {ready}, as an old file cannot be replaced ({error}): "
                f"close any program that has it open, then run `pumpstore report {folder}`"
            ) from None
    remove(ready)


def _move_in(ready: Path, folder: Path) -> None:
    """All old files go before a new one comes, so that other programs never see a mixture."""
    waiting = {path.name for path in ready.iterdir()}
    new = [name for name in _NAMES if name in waiting]
    for name in _NAMES:
        # The scenario is not missing for a moment: it may be the input of the next command.
        if name + _GONE in waiting or (name in new and name != files.SCENARIO):
            _discard(folder / name)
    for place in unfinished_folders(folder):
        if place.name + _GONE in waiting:
            _discard_unfinished(place)
    for name in sorted(new, key=lambda name: name != files.SCENARIO):
        (ready / name).replace(folder / name)


def _discard(path: Path) -> None:
    if path.name == files.FLOWS:
        remove(path)
    else:
        path.unlink(missing_ok=True)


def _discard_unfinished(place: Path) -> None:
    for name in _NAMES:
        _discard(place / name)
    _drop_drafts(place)
    remove(place / _READY)
    remove(place / LOCK)
    # It stays if the user has put files of their own into it.
    with suppress(OSError):
        place.rmdir()


def _drop_drafts(folder: Path) -> None:
    remove(folder / _DRAFT)
    for path in folder.glob(".*.partial*"):
        if path.name[1:].partition(".partial")[0] in _NAMES:
            remove(path)


def _flush(draft: Path) -> None:
    """After a power cut, the old files must not be gone and the new ones empty."""
    for path in draft.rglob("*"):
        if path.is_file():
            with path.open("rb+") as file, suppress(OSError):
                os.fsync(file.fileno())
