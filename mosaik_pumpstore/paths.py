"""Writing and reading files without losing one, and without following a link out of a folder."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mosaik_pumpstore.errors import InputError

# The tag of a Windows junction, which Python does not count as a symbolic link.
_JUNCTION = 0xA0000003


def user_path(name: str | os.PathLike[str]) -> Path:
    """Expand `~` as a shell does: a name such as `~$x` or `~nobody-here` stays as it is."""
    if "\0" in os.fspath(name):
        raise InputError(f"the path {os.fspath(name)!r} holds a null character")
    return Path(os.path.expanduser(name))  # noqa: PTH111


def is_real_folder(path: Path) -> bool:
    """Whether a folder is there, rather than a link to one."""
    return os.path.lexists(path) and stat.S_ISDIR(path.lstat().st_mode) and not _is_link(path)


def own_file(path: Path) -> Path:
    """Return a path inside a results folder, and reject a link or anything but a plain file."""
    if not os.path.lexists(path):
        return path
    found = path.lstat()
    if _is_link(path):
        raise InputError(
            f"{path} is a link, and links in a folder of results are not followed: if you trust "
            "it, put a copy in its place"
        )
    if not stat.S_ISREG(found.st_mode):
        raise InputError(f"{path} should be a plain file: move it away")
    return path


def own_folder(path: Path) -> Path:
    """Make a sub-folder if there is none, and refuse a link or a file in its place."""
    if not os.path.lexists(path):
        path.mkdir()
    if not is_real_folder(path):
        raise InputError(f"{path} is a link or a file, where a folder is needed: move it away")
    return path


def remove(path: Path) -> None:
    """Remove a file, a folder or a link, but never what a link points to."""
    if is_real_folder(path):
        shutil.rmtree(path)
    elif os.path.lexists(path):
        path.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden file to write, and move it to `path` once it is complete."""
    draft = path.with_name(f".{path.name}.partial")
    remove(draft)
    try:
        yield draft
        draft.replace(path)
    finally:
        remove(draft)


def unshare(path: Path) -> None:
    """Break a file's hard links, such as a backup's, before the file is changed in place."""
    if path.exists() and path.stat().st_nlink > 1:
        with replacing(path) as draft:
            shutil.copyfile(path, draft)


def _is_link(path: Path) -> bool:
    return path.is_symlink() or getattr(path.lstat(), "st_reparse_tag", 0) == _JUNCTION
