"""Where a worker keeps the user's files: in place if they are here, and else in a copy."""

import hashlib
import os
from pathlib import Path

from optcore_lab.study.reuse.fingerprint import file_digest
from optcore_lab.study.reuse.reads import stamp_of
from optcore_lab.study.session import Session, UnlikeError


class Workplace:
    """Enters the study's working folder. Code always runs from the session's own bytes."""

    def __init__(self, session: Session, scratch: Path):
        self._session, self._scratch = session, scratch
        bundles = {*session.plugins.values(), *(p.bundle for p in session.problems if p.bundle)}
        bundles |= {session.caller.bundle} if session.caller else set()
        code = {path: data for bundle in bundles for path, data in bundle.sources.items()}
        self._digests = {
            path: hashlib.sha256(data).hexdigest()[:32] for path, data in session.data.items()
        }
        self._in_place = all(
            folder.is_dir() for folder in (session.cwd, *(path.parent for path in code))
        ) and all(file_digest(path) == code for path, code in self._digests.items())
        if not self._in_place:
            self.place(session.cwd).mkdir(parents=True, exist_ok=True)
            for path, data in (code | session.data).items():
                self.place(path).parent.mkdir(parents=True, exist_ok=True)
                self.place(path).write_bytes(data)
        os.chdir(self.place(session.cwd))
        self._stamps = dict.fromkeys(session.data, object())
        self.keyed = [self.place(path) for path in session.data]

    def place(self, path: Path) -> Path:
        """Where a path of the study's own machine is here."""
        if self._in_place or path.is_relative_to(self._scratch):
            return path
        return self._scratch.joinpath(*path.parts[1:])

    def check_data(self) -> None:
        """Stop the study if one of its `files` is no longer what was keyed."""
        for path, known in self._stamps.items():
            if (stamp := stamp_of(str(self.place(path)))) != known:
                if file_digest(self.place(path)) != self._digests[path]:
                    raise UnlikeError(
                        f"{path} was changed while the study ran. Finished runs are kept; the "
                        "same command goes on with the file as it is now."
                    )
                self._stamps[path] = stamp
