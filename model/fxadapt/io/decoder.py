"""libsndfile, used so that it reads straight through a file and prints nothing."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import soundfile

from fxadapt.arrays import Floats
from fxadapt.io.container import after_id3
from fxadapt.io.source import BLOCK

# libsndfile's count of frames is at least this if the file does not state one.
UNKNOWN = 1 << 62

_STDERR = threading.Lock()


class _Unseeking(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile otherwise seeks after each read, which spoils the next samples of an MP3, and
    fails in a FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


class Decoder(ExitStack):
    """One pass over a file. `layout` describes raw PCM.

    `piped` hides the file's size. From that libsndfile would estimate the length of an MP3 that
    states none, and stop there.
    """

    def __init__(self, path: Path, layout: dict[str, Any], *, piped: bool = False) -> None:
        super().__init__()
        self._size, self._piped = path.stat().st_size, piped
        with ExitStack() as stack:
            self._file = stack.enter_context(_pipe(path) if piped else path.open("rb"))
            # Given a name, the library would go by its extension, and fail on one not in UTF-8.
            with _silenced():
                self.sound = stack.enter_context(_Unseeking(os.dup(self._file.fileno()), **layout))
            self.push(stack.pop_all())

    def blocks(self) -> Iterator[Floats]:
        # Asked for too much, the FLAC decoder stumbles over tags. That for MP3 then passes the
        # encoder's padding, as `position` needs.
        left = UNKNOWN if self._piped else self.sound.frames
        while left:
            with _silenced():
                block = self.sound.read(min(BLOCK, left), always_2d=True)
            if not len(block):
                return
            left -= len(block)
            yield block

    def position(self) -> int:
        """How far into the file the decoder has come. It can then read no more."""
        if self._piped:
            return self._size - sum(map(len, iter(lambda: self._file.read(BLOCK), b"")))
        return os.lseek(self._file.fileno(), 0, os.SEEK_CUR)


def _pipe(path: Path) -> BinaryIO:
    file = path.open("rb")
    # In a pipe the library cannot skip a tag as long as one with a picture.
    file.seek(after_id3(file, 0))
    reading, writing = os.pipe()

    def feed() -> None:
        with suppress(BrokenPipeError), file, open(writing, "wb") as pipe:
            shutil.copyfileobj(file, pipe)

    threading.Thread(target=feed, daemon=True).start()
    return open(reading, "rb")


@contextmanager
def _silenced() -> Iterator[None]:
    """libmpg123 writes to the standard error, and libsndfile has no switch for that."""
    with _STDERR, open(os.devnull, "wb") as nowhere:
        saved = os.dup(2)
        try:
            os.dup2(nowhere.fileno(), 2)
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
