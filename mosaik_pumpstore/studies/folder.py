"""A study's folder: where its cases go, and when its results replace earlier ones."""

import json
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.paths import own_file, remove
from mosaik_pumpstore.results import files, swap
from mosaik_pumpstore.results.claim import Claim
from mosaik_pumpstore.results.run_file import holds_study
from mosaik_pumpstore.studies.case_file import CaseFile

Output = Callable[[str], Path | None]
"""Returns where a result goes, or None if this same study has written it before."""

_ELSEWHERE = "choose another folder"
_SCENARIOS = {"size": (files.SCENARIO,), "assess": tuple(files.OPTIONS.values())}


class StudyFolder(ExitStack):
    """A study never changes the cases of another. If the folder has any, it works in a sub-folder.

    A study is identified by its "inputs", on which every case depends, and by its "request".
    """

    def __init__(self, claim: Claim, overwrite: bool) -> None:
        super().__init__()
        self._claim = self._work = claim
        self._overwrite = overwrite
        self._is_new = self._is_running = False
        self.cases: CaseFile

    def open(self, study: Mapping[str, Any], inputs: Collection[str], source: Path | None) -> None:
        """Refuse the folder, or open `cases`. `inputs` and `source` are the files being read."""
        self._study, folder = study, self._claim.path
        with ExitStack() as reading:
            saved: dict[Path, CaseFile] = {}
            for place in filter(holds_study, (folder, *swap.unfinished_folders(folder))):
                try:
                    saved[place] = CaseFile.open(place)
                except InputError:
                    if place == folder:
                        raise
                    continue  # What another attempt left must not block the results beside it.
                reading.callback(saved[place].close)
            earlier = saved.get(folder)
            self._outdated = self._replaceable(earlier, inputs, source)
            self._has_finished = earlier is not None and earlier.state == "complete"
            is_repeat = earlier is not None and self._has_finished and self._is_same(earlier)
            self._keeps_outputs = is_repeat and not self._overwrite
            if earlier and self._keeps_outputs:
                self.cases = CaseFile.passing(study, earlier.rows())
                self.callback(self.cases.close)
                return
            # Overwriting the same finished study reruns it, as unwatched files may have changed.
            is_new = self._choose_place(saved, afresh=is_repeat)
        self.cases = CaseFile.open(self._work.path, to_write=True)
        self.callback(self.cases.close)
        self.cases.resume()
        self._is_new, self._is_running = is_new, True

    @property
    def kept_in(self) -> Path | None:
        """The folder from which the study would resume."""
        return self._work.named if self._is_running and holds_study(self._work.path) else None

    def target(self, complete: bool) -> Claim:
        """Return the results' folder. Those with failed cases replace no finished ones."""
        return self._work if self._has_finished and not complete else self._claim

    @contextmanager
    def publishing(self, complete: bool) -> Iterator[Output]:
        """Yield the places of the results, which with the cases replace the earlier ones."""
        target = self.target(complete)
        if self._keeps_outputs:
            with target.swapping() as draft:
                yield lambda name: None if (target.path / name).exists() else draft / name
            return
        outdated = list(files.CASES_LOGS)
        if target is self._claim:
            outdated += self._outdated + [self._work.path.name] * (self._work is not target)
            outdated += target.leftovers(_is_unfinished) if self._overwrite else []
        with target.swapping(outdated) as draft:
            yield draft.joinpath
            state = "complete" if complete else "running"
            CaseFile.create(draft, self._study, state, self.cases.rows())
            self.cases.close()
            self._claim.keep_inputs()
            self._is_new = False
            if self._work is not target:
                self._work.release()

    def withdraw(self, keep_cases: bool) -> None:
        """End a rejected study. Another study may then use its folder and its cases."""
        if keep_cases and self._is_running:
            self.cases.mark_void()
            self._claim.keep_inputs()
        elif self._is_new:
            self.cases.close()
            remove(self._work.path / files.CASES)

    def _choose_place(self, saved: Mapping[Path, CaseFile], afresh: bool) -> bool:
        """Resume the same unfinished study, or else start a file of cases and return True."""
        folder = self._claim.path
        begun = [
            p for p, cases in saved.items() if self._is_same(cases) and cases.state != "complete"
        ]
        place = begun[0] if begun else swap.next_unfinished(folder) if folder in saved else folder
        if place != folder:
            self._work = self.enter_context(self._claim.inside(place.name))
        if not begun:
            shared = [c for c in saved.values() if self._is_same(c, "inputs") and not afresh]
            rows = chain.from_iterable(cases.rows() for cases in shared)
            CaseFile.create(place, self._study, "running", rows)
        return not begun

    def _is_same(self, cases: CaseFile, part: str | None = None) -> bool:
        old, new = (study.get(part) if part else study for study in (cases.study, self._study))
        return json.dumps(old) == json.dumps(new)

    def _replaceable(
        self, earlier: CaseFile | None, inputs: Collection[str], source: Path | None
    ) -> list[str]:
        """Return the earlier study's results, or refuse a folder in which more would be lost."""
        folder, named = self._claim.path, self._claim.named
        old_kind = earlier.study["request"].get("study") if earlier and earlier.study else None
        # Only some studies write scenarios. Any other is the user's, and so is one being read.
        new, old = (_SCENARIOS.get(str(k), ()) for k in (self._study["request"]["study"], old_kind))
        names = dict.fromkeys((*files.OF_STUDY, *new, *old))
        taken = [name for name in names if os.path.lexists(folder / name)]
        written = old if any(not name.endswith(".toml") for name in taken) else ()
        foreign = [name for name in new if name in taken and name not in written]
        if old_kind is None or os.path.lexists(folder / files.RUN):
            foreign = taken
        if foreign:
            raise InputError(
                f"{named} holds {', '.join(foreign)} from something other than a study, which the "
                f"results would replace: {_ELSEWHERE}"
            )
        if earlier and not self._overwrite:
            has_work = taken or (earlier.has_cases and earlier.state != "void")
            if has_work and not self._is_same(earlier):
                raise InputError(
                    f"{named} holds the results of another study "
                    f"({_difference(earlier.study, self._study)}): {_ELSEWHERE}, or replace them "
                    "with --overwrite (overwrite=True in Python)"
                )
            for name in taken:
                own_file(folder / name)
        unread = [n for n in written if not source or source.resolve() != (folder / n).resolve()]
        outdated = [name for name in taken if not name.endswith(".toml") or name in unread]
        swap.check_replaceable(named, taken, inputs)
        return outdated


def _is_unfinished(place: Path) -> bool:
    if not holds_study(place):
        return False
    with closing(CaseFile.open(place)) as cases:
        return cases.state != "complete"


def _difference(earlier: Mapping[str, Any], study: Mapping[str, Any]) -> str:
    if earlier["request"].get("study") != study["request"]["study"]:
        return "it was of another kind"
    for part in ("inputs", "request"):
        for kind in ("files", "versions"):
            for name, stamp in study[part].get(kind, {}).items():
                if earlier[part].get(kind, {}).get(name, stamp) != stamp:
                    return f"{name} has changed since"
    is_same = earlier["inputs"] == study["inputs"]
    return "it had other options" if is_same else "it had another scenario"
