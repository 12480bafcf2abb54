"""What the viewer was asked to open: an archive or a folder of them, and where its report goes."""

from dataclasses import dataclass
from pathlib import Path

from respbench.api.describe import clock_time
from respbench.api.viewing.launch import ViewRequest
from respbench.api.viewing.recording import ViewedArchive, run_files
from respbench.archive.reader import open_archive, unsealed
from respbench.config.errors import InputError, Problem
from respbench.dataset.folders import search


@dataclass(frozen=True)
class ListedArchive:
    path: Path
    text: str


class Listing:
    """Each part of a resumed run is listed, since each has its own time axis and corrections."""

    def __init__(self, request: ViewRequest) -> None:
        self._request = request
        self._path = path = _located(request.path)
        contents = search([path])
        self.notices = [str(p) for p in (*map(unsealed, contents.orphans()), *contents.unreachable)]
        if not contents.archives and contents.journals:
            raise InputError(*map(unsealed, contents.journals))
        contents.require_archives([path])
        paths = contents.archives
        if not path.is_dir():
            paths = [header.path for header in run_files(path, verify=False).headers]
        elif request.at_s is not None and paths[1:]:
            cause = f"there are {len(paths)} archives here, and each has its own time axis"
            raise InputError(Problem(cause, "With --at, name one archive.", str(path)))
        self.archives = [ListedArchive(each, _described(each)) for each in paths]

    def open_first(self) -> ViewedArchive:
        """In a folder, one that cannot be shown must not keep the others from opening."""
        problems: list[Problem] = []
        for path in [each.path for each in self.archives] if self._path.is_dir() else [self._path]:
            try:
                viewed = ViewedArchive(path)
            except InputError as error:
                problems += error.problems
            else:
                self.notices += map(str, problems[:1])
                return viewed
        raise InputError(*problems)

    def row_of(self, path: Path) -> int:
        return [each.path for each in self.archives].index(path)

    def make_report(self) -> tuple[Path, str]:
        """Of all that is listed, where a run or a demonstration leaves its own. Gives the page
        and the verdict."""
        from respbench.api.reporting import report

        last = self.archives[-1].path
        usual = (
            self._path / "report" if self._path.is_dir() else last.with_name(f"{last.stem}_report")
        )
        made = report(self._path, self._request.out or usual, protocol=self._request.protocol)
        return made.path, made.verdict


def _located(path: Path) -> Path:
    """A report names an archive without its folder."""
    if path.exists() or len(path.parts) != 1:
        return path
    same = [each for each in search([Path()]).archives if each.name == path.name]
    if same[1:]:
        cause = f"there are {len(same)} archives of this name under the current folder"
        raise InputError(Problem(cause, f"Give one of: {', '.join(map(str, same))}", str(path)))
    return same[0] if same else path


def _described(path: Path) -> str:
    try:
        with open_archive(path, verify=False) as archive:
            info = archive.info
            words = (
                info.subject_id, info.protocol_name, clock_time(archive.duration_s),
                f"part {info.provenance.get('part', 2)}" if info.continues else "",
                archive.status if archive.status != "complete" else "",
            )  # fmt: skip
    except InputError:
        return f"{path.name}\ncannot be opened"
    return f"{path.name}\n{' · '.join(filter(None, words))}"
