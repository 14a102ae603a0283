"""Where a run logs, so that earlier results stay until it has finished."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.results import files, swap
from mosaik_pumpstore.results.claim import Claim
from mosaik_pumpstore.results.run_file import holds_run, read_run


class RunFolder(Claim):
    """A locked folder in which a run may put its results."""

    def __init__(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        super().__init__(folder)
        self._overwrite = overwrite
        self.log_claim: Claim = self
        """The folder that takes the log: this one, or a new sub-folder if there are results."""
        try:
            self._is_taken = self._check()
        except BaseException:
            self.release()
            raise

    def check_inputs(self, inputs: Collection[str]) -> None:
        swap.check_replaceable(self.named, files.OF_RUN, inputs)

    def start_log(self) -> Path:
        """Return the folder for the log."""
        self.keep_inputs()
        if self._is_taken:
            name = swap.next_unfinished(self.path).name
            self.log_claim = self._held.enter_context(self.inside(name))
        return self.log_claim.path

    @contextmanager
    def publishing(self) -> Iterator[Path]:
        """Yield a draft, which then takes the place of the log and of all earlier results."""
        logs = self.leftovers(_is_unfinished) if self._overwrite else []
        logs += [self.log_claim.path.name] * (self.log_claim is not self)
        with self.swapping([*files.OF_RUN, *logs]) as draft:
            yield draft
            if self.log_claim is not self:
                self.log_claim.release()

    def _check(self) -> bool:
        taken = [name for name in files.OF_RUN if os.path.lexists(self.path / name)]
        if taken and not holds_run(self.path):
            raise InputError(
                f"{self.named} holds {', '.join(taken)} from something other than a run, which "
                "the results would replace: choose another folder"
            )
        if taken and not self._overwrite:
            raise InputError(
                f"{self.named} holds earlier results: choose another folder, or replace them with "
                "--overwrite (overwrite=True in Python)"
            )
        self.check_inputs(())
        return bool(taken)


def _is_unfinished(place: Path) -> bool:
    """A run that was repeated into such a sub-folder has finished results there, which stay."""
    is_published = (place / files.FLOWS).is_file() or (place / files.REPORT).exists()
    return holds_run(place) and not (is_published and read_run(place)["complete"])
