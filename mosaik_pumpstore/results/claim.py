"""An exclusive lock for writing into a results folder."""

import errno
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self
from weakref import WeakMethod

from filelock import FileLock, Timeout

from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.paths import own_file, own_folder, replacing, user_path
from mosaik_pumpstore.results import swap

_ATTEMPTS = 5
# Some network drives have no locks. A marker file in their place would outlive a killed process.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP)
_GIVING_UP: dict[Path, WeakMethod[Callable[[], None]]] = {}


class Claim:
    """Makes and locks a folder. If nothing is written, it is afterwards as it was before.

    The lock is the operating system's, so it ends with the process, however that ends.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.named = user_path(folder)
        """The folder as the user knows it, for messages."""
        self.path = Path(os.path.realpath(self.named))
        self._new_inputs: list[Path] = []
        self.staying: Collection[str] = ()
        """Input files that would not move along with the folder."""
        if (known := _GIVING_UP.get(self.path)) and (give_up := known()):
            give_up()
        with ExitStack() as held:
            try:
                self._lock(held)
                swap.roll_forward(self.path)
            except OSError as error:
                raise InputError(
                    f"{self.named} cannot be written ({error.strerror}): choose another folder"
                ) from None
            held.callback(self._drop_inputs)
            self._held = held.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        self._held.close()

    def inside(self, name: str) -> "Claim":
        """Claim a sub-folder as well."""
        inner = Claim(self.path / name)
        inner.named, inner.staying = self.named / name, self.staying
        return inner

    def leftovers(self, is_unfinished: Callable[[Path], bool]) -> list[str]:
        """List the unfinished sub-folders that no process has locked, including empty ones."""
        found = []
        for place in swap.unfinished_folders(self.path):
            with suppress(InputError):
                if all(path.name.startswith(".") for path in place.iterdir()) or is_unfinished(
                    place
                ):
                    Claim(place).release()
                    found.append(place.name)
        return found

    def release_when(self, give_up: Callable[[], None]) -> None:
        """Register a method that may release the folder when this process claims it again."""
        _GIVING_UP[self.path] = WeakMethod(give_up)
        self._held.callback(_GIVING_UP.pop, self.path, None)

    def save_input(self, name: str, content: bytes) -> Path:
        """Save a file under `inputs`. It stays only if results are written that can refer to it."""
        folder = self.path / "inputs"
        path = folder / name
        self._new_inputs += [each for each in (folder, path) if not os.path.lexists(each)]
        own_folder(folder)
        with replacing(path) as draft:
            draft.write_bytes(content)
        return path

    def keep_inputs(self) -> None:
        self._new_inputs.clear()

    @contextmanager
    def swapping(self, outdated: Iterable[str] = ()) -> Iterator[Path]:
        """Yield a draft whose files replace the folder's in one step; the `outdated` ones go."""
        with swap.swapping(self.path, outdated) as draft:
            yield draft
            self.keep_inputs()

    def _drop_inputs(self) -> None:
        for path in reversed(self._new_inputs):
            with suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()

    def _lock(self, held: ExitStack) -> None:
        """The holder removes the lock file, so a lock counts only while its file is there."""
        path = self.path / swap.LOCK
        for _ in range(_ATTEMPTS):
            self._make_folders(held)
            lock = FileLock(path, timeout=0, thread_local=False, fallback_to_soft=False)
            with ExitStack() as attempt, suppress(FileNotFoundError):
                attempt.callback(lock.release)
                # While this is open, no new file can take the identity of the old one.
                with _empty_file(path).open("ab") as pinned:
                    try:
                        lock.acquire()
                    except Timeout:
                        break
                    except OSError as error:
                        if error.errno not in _NO_LOCKS:
                            raise
                        message = f"{self.named} cannot be locked: let nothing else write into it"
                        warnings.warn(message, PumpstoreWarning, stacklevel=1)
                    if not os.path.samestat(os.fstat(pinned.fileno()), path.stat()):
                        continue
                attempt.callback(_unlink, path)
                held.push(attempt.pop_all())
                return
        raise InputError(
            f"another run, study or report is writing into {self.named}: wait until it ends, or "
            "choose another folder"
        )

    def _make_folders(self, held: ExitStack) -> None:
        for folder in reversed((self.path, *self.path.parents)):
            if not os.path.lexists(folder):
                held.callback(_remove_if_empty, folder)
                folder.mkdir(exist_ok=True)
            elif not folder.is_dir():
                raise InputError(f"{folder} is a file: the results need a folder")


def _empty_file(path: Path) -> Path:
    """Locking empties the file. One with content is not ours, and may be a hard link."""
    if own_file(path).exists() and path.stat().st_size:
        path.unlink()
    return path


def _unlink(path: Path) -> None:
    # Windows removes no open file; there, filelock does it on release.
    with suppress(OSError):
        path.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
