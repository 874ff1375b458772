"""SigMF recordings: a pair of files, or an archive of the pair.

The library `sigmf` checks and writes the metadata. The samples do not pass through it, as it
rounds them to float32, and holds a compressed archive in memory.
"""

from __future__ import annotations

import hashlib
import json
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from fxadapt.errors import InputError
from fxadapt.io.binary import Opener, interleaved
from fxadapt.io.source import MAX_IQ_CHANNELS, Source, all_iq, truncated
from fxadapt.io.text import MAX_CHARACTERS, read_text

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_ARCHIVES = (ARCHIVE, ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
# Only what tells where the samples are is checked. Recorders take liberties with the rest.
_GLOBAL = "datatype sample_rate num_channels sha512 dataset offset trailing_bytes"
_CAPTURE = "sample_start header_bytes"
_Metadata = dict[str, Any]


def is_sigmf(path: Path) -> bool:
    return path.name.lower().endswith((META, DATA, *_ARCHIVES, ".sigmf-collection"))


def sibling(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def files_of(path: Path) -> list[Path]:
    """All that opening `path` reads."""
    if path.suffix.lower() not in (META, DATA):
        return [path]
    files = [path, sibling(path, META), sibling(path, DATA)]
    # What is wrong with the metadata is told when it is opened.
    with suppress(InputError):
        files.append(path.with_name(_dataset(files[1], _beside(path))))
    return files


def open_sigmf(path: Path) -> Source:
    if path.suffix.lower() == ".sigmf-collection":
        raise InputError(f"{path} is a collection of recordings; give their {META} files")
    if path.suffix.lower() not in (META, DATA):
        return _open_archive(path)
    metadata = _beside(path)
    data = path.with_name(_dataset(path, metadata))
    if not data.is_file():
        raise InputError(f"{path} describes the samples in {data}, and there is no such file")
    return _source(path, metadata, lambda: data.open("rb"), data.stat().st_size)


def metadata_text(
    path: Path, dtype: np.dtype[Any], channels: int, iq: bool, rate: float, sha512: str
) -> bytes:
    """For `path`, whose samples are little-endian."""
    from jsonschema import ValidationError
    from sigmf import SigMFFile

    stated = {
        "core:datatype": f"{'rc'[iq]}{dtype.kind}{8 * dtype.itemsize}_le",
        "core:num_channels": channels,
        "core:sample_rate": float(rate),
        "core:recorder": "fxadapt",
        "core:sha512": sha512,
    }
    recording = SigMFFile(global_info=stated)
    recording.add_capture(0)
    try:
        recording.validate()
    except ValidationError as error:
        raise InputError(
            f"SigMF cannot state the rate of {path}: {error.message}; write .npy or .csv"
        ) from None
    return f"{recording.dumps()}\n".encode()


def _beside(path: Path) -> _Metadata:
    if not (meta := sibling(path, META)).is_file():
        raise InputError(
            f"{path} needs {meta} beside it, which tells its type and rate; without that, give "
            "--raw and --rate"
        )
    return _parsed(meta, read_text(meta))


def _dataset(meta: PurePosixPath | Path, metadata: _Metadata) -> str:
    """The name of the file with the samples, which lies beside the metadata."""
    name = PurePosixPath(metadata["global"].get("core:dataset", "").replace("\\", "/")).name
    return name if name and name.isprintable() else sibling(Path(meta), DATA).name


def _parsed(path: Path, text: str | bytes) -> _Metadata:
    from jsonschema import ValidationError
    from sigmf.validate import validate

    def kept(section: _Metadata, names: str) -> _Metadata:
        keys = (f"core:{name}" for name in names.split())
        return {key: section[key] for key in keys if section.get(key) is not None}

    try:
        whole = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise truncated(path, f"its metadata is not JSON ({str(error)[:200]})") from None
    try:
        metadata: _Metadata = {
            "global": kept(whole["global"], _GLOBAL) | {"core:version": "1.0.0"},
            "captures": [
                {"core:sample_start": 0} | kept(each, _CAPTURE)
                for each in whole.get("captures") or ()
            ],
            "annotations": [],
        }
    except (KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is not SigMF, which has an object `global` and a list of `captures`"
        ) from None
    try:
        validate(metadata)
    except ValidationError as error:
        key = f"{error.path[-1]}: " if error.path else ""
        raise InputError(f"{path} is not valid SigMF: {key}{error.message[:200]}") from None
    return metadata


def _source(path: Path, metadata: _Metadata, opened: Opener, size: int) -> Source:
    stated, captures = metadata["global"], metadata["captures"]
    dtype, iq = _sample_type(path, stated["core:datatype"])
    if (channels := int(stated.get("core:num_channels", 1))) > MAX_IQ_CHANNELS:
        raise InputError(f"{path} has {channels} channels, and the limit is {MAX_IQ_CHANNELS}")
    columns = channels * (1 + iq)
    spans = _spans(metadata, size, columns * dtype.itemsize)
    if any(span.stop < span.start for span in spans):
        raise truncated(path, f"its metadata describes more than the {size} bytes that are there")
    source = interleaved(path, opened, lambda: spans, dtype, columns)
    if "core:sha512" in stated:
        with opened() as file:
            digest = hashlib.sha512()
            for piece in iter(lambda: file.read(1 << 20), b""):
                digest.update(piece)
        if digest.hexdigest() != stated["core:sha512"].lower():
            raise truncated(path, "its samples do not have the checksum in core:sha512")
    joined = f"{path} has {len(captures)} captures; they are read as one signal."
    notes = (joined,) * (len(captures) > 1)
    source = replace(source, rate=stated.get("core:sample_rate"), notes=notes)
    return all_iq(source) if iq else source


def _sample_type(path: Path, name: str) -> tuple[np.dtype[Any], bool]:
    """That of one number, and whether two make a sample. Without an order it is little-endian."""
    from sigmf.sigmffile import dtype_info

    kind, _, order = name.partition("_")
    # The schema's pattern looks only at the start.
    if order not in ("", "le", "be") or kind[2:] not in ("8", "16", "32", "64"):
        raise InputError(f"{path} is not valid SigMF: core:datatype cannot be {name[:40]!r}")
    info = dtype_info(f"{kind}_{order or 'le'}")
    return info["component_dtype"], info["is_complex"]


def _spans(metadata: _Metadata, size: int, frame: int) -> list[range]:
    """A file of another kind may have a header before each capture, and a trailer."""
    stated, spans, start, headers = metadata["global"], [], 0, 0
    for capture in metadata["captures"]:
        if header := int(capture.get("core:header_bytes", 0)):
            before = max(int(capture["core:sample_start"] - stated.get("core:offset", 0)), 0)
            spans.append(range(start, before * frame + headers))
            start, headers = spans[-1].stop + header, headers + header
    return [*spans, range(start, size - int(stated.get("core:trailing_bytes", 0)))]


def _open_archive(path: Path) -> Source:
    """Nothing is unpacked. A compressed one is inflated anew for each pass."""
    sizes, opened = _members(path)
    # macOS adds a hidden twin of each file.
    metas = [each for each in sizes if each.suffix == META and not each.name.startswith("._")]
    if len(metas) != 1:
        raise InputError(
            f"{path} holds {len(metas)} recordings; unpack it, and give one {META} file"
        )
    with opened(metas[0]) as file:
        metadata = _parsed(path, file.read(MAX_CHARACTERS))
    if (data := metas[0].with_name(_dataset(metas[0], metadata))) not in sizes:
        raise truncated(path, f"it lacks the samples, {data.name[:80]!r}")
    return _source(path, metadata, lambda: opened(data), sizes[data])


def _members(
    path: Path,
) -> tuple[dict[PurePosixPath, int], Callable[[PurePosixPath], AbstractContextManager[IO[bytes]]]]:
    """The size of each file in an archive, and a way to open one."""

    @contextmanager
    def from_zip(name: PurePosixPath) -> Iterator[IO[bytes]]:
        with _unpacking(path), zipfile.ZipFile(path) as archive, archive.open(zipped[name]) as file:
            yield file

    @contextmanager
    def from_tar(name: PurePosixPath) -> Iterator[IO[bytes]]:
        with _unpacking(path), tarfile.open(path) as archive:
            file = archive.extractfile(members[name])
            assert file is not None
            yield file

    if path.suffix.lower() == ".zip":
        with _unpacking(path), zipfile.ZipFile(path) as archive:
            zipped = {PurePosixPath(each.filename): each for each in archive.infolist()}
        return {name: each.file_size for name, each in zipped.items()}, from_zip
    with _unpacking(path), tarfile.open(path) as tar:
        members = {PurePosixPath(each.name): each for each in tar if each.isfile()}
        # A compressed stream has its checksum at its very end.
        while tar.fileobj.read(1 << 20):
            pass
    return {name: each.size for name, each in members.items()}, from_tar


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    damage = tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError
    try:
        yield
    except InputError:
        raise
    # zipfile has a RuntimeError for a password, and for a method that it lacks.
    except (*damage, EOFError, OSError, ValueError, RuntimeError) as error:
        reason = str(error).partition("\n")[0].rstrip(":")[:200]
        raise truncated(path, f"it cannot be unpacked ({reason})") from None
