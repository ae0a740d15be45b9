"""Writing so that a failure, such as a full disk, leaves the earlier file or run whole."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bpe_formation.errors import InputError, WriteError

_EARLIER = ".replaced"  # in an output folder, until the new files are complete


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Name `path` in an error: that of a write to an open file names none."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(
            f"cannot write {path}: {error.strerror}. Make room, or choose another place."
        ) from None


def write_file(path: Path, content: bytes, *, sync: bool = True) -> None:
    """In one move. With `sync`, the content reaches the disk before it replaces anything."""
    with writing(path):
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            path.write_bytes(content)  # A pipe or a device takes it, and a read-only file refuses.
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".bpe-{os.getpid()}.new")
        try:
            draft.write_bytes(content)
            if sync:
                _sync(draft)
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()


def _sync(path: Path) -> None:
    with path.open("ab") as file:
        os.fsync(file.fileno())


class FolderClaim:
    """Keeps other runs and sweeps out of a folder, until `release` or the process's end.

    With `join`, this process writes for the one that has claimed the folder.
    """

    def __init__(self, path: Path, *, join: bool = False) -> None:
        self._path, self._earlier = path, path / _EARLIER
        self._replaced: Sequence[Path] = ()
        self._lock: int | None = None
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
        try:
            self._take_lock(join)
        except BlockingIOError:
            self.release()
            raise InputError(
                f"another run or sweep is still writing to {path}. Wait for it to end, or choose "
                "another folder."
            ) from None
        except (ImportError, OSError):
            pass  # Windows and some network drives cannot lock a folder.

    def replace(self, files: Sequence[Path]) -> None:
        """Clear the way for these files. The earlier ones are kept aside until `release`."""
        with writing(self._path):
            if earlier := [file for file in files if os.path.lexists(file)]:
                shutil.rmtree(self._earlier, ignore_errors=True)  # left by a run that was killed
                self._earlier.mkdir()
                # One by one, so that `restore` never deletes a file that could not be moved.
                for file in earlier:
                    file.rename(self._earlier / file.name)
                    self._replaced = [*self._replaced, file]
                self._replaced = files

    @property
    def replacing(self) -> bool:
        return bool(self._replaced)

    def release(self, *, restore: bool = False) -> None:
        """Delete the earlier files, or with `restore` put them back in place of the new ones."""
        files, self._replaced = self._replaced, ()
        try:
            if files and restore:
                self._restore(files)
            elif files:
                for file in filter(Path.is_file, files):
                    with writing(file):
                        _sync(file)
                shutil.rmtree(self._earlier)
        finally:
            if self._lock is not None:
                os.close(self._lock)
                self._lock = None

    def _restore(self, files: Sequence[Path]) -> None:
        for file in files:
            if file.is_dir():
                shutil.rmtree(file)
            file.unlink(missing_ok=True)
        for file in self._earlier.iterdir():
            file.rename(self._path / file.name)
        self._earlier.rmdir()

    def _take_lock(self, join: bool) -> None:
        import fcntl

        self._lock = os.open(self._path, os.O_RDONLY)
        if not join:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(self._lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
