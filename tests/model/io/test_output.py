import os
import threading

import pytest

from fxadapt import InputError
from fxadapt.io.output import atomic_path, refuse_overwrite, write_files, write_text


def fail_while_writing(path):
    with atomic_path(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt


def test_a_failure_keeps_the_old_file_and_leaves_nothing_behind(tmp_path):
    (tmp_path / "old.txt").write_text("old")
    for name in ("old.txt", "new/deep/new.txt"):
        with pytest.raises(KeyboardInterrupt):
            fail_while_writing(tmp_path / name)
    assert os.listdir(tmp_path) == ["old.txt"]
    assert (tmp_path / "old.txt").read_text() == "old"


def test_files_are_written_all_or_none(tmp_path):
    write_files(tmp_path, {"a.txt": "old", "mine.txt": "mine", "taken/b.bin": b"\0"})
    with pytest.raises(InputError, match="taken is a folder"):
        write_files(tmp_path, {"a.txt": "new", "taken": "new"})
    assert (tmp_path / "a.txt").read_text() == "old"
    write_files(tmp_path, {"a.txt": "né\r\n"})
    assert (tmp_path / "a.txt").read_bytes() == "né\r\n".encode()
    assert sorted(os.listdir(tmp_path)) == ["a.txt", "mine.txt", "taken"]


def test_links_and_permissions_stay(tmp_path):
    target, link = tmp_path / "target.txt", tmp_path / "link.txt"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    write_text(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe, heard = tmp_path / "pipe", []
    os.mkfifo(pipe)
    listener = threading.Thread(target=lambda: heard.append(pipe.read_text()), daemon=True)
    listener.start()
    write_text(pipe, "text")
    listener.join(10)
    assert heard == ["text"]
    assert pipe.is_fifo()


@pytest.mark.parametrize("alias", ["in.wav", "sub/../in.wav", "soft.wav", "hard.wav"])
def test_an_input_is_known_under_any_name(tmp_path, alias):
    source = tmp_path / "in.wav"
    source.touch()
    (tmp_path / "sub").mkdir()
    (tmp_path / "soft.wav").symlink_to(source)
    (tmp_path / "hard.wav").hardlink_to(source)
    refuse_overwrite([tmp_path / "out.wav", None], [source, None])
    with pytest.raises(InputError, match="would replace the input"):
        refuse_overwrite([tmp_path / alias], [source])


def test_outputs_that_cannot_be_stored_are_refused_beforehand(tmp_path):
    with pytest.raises(InputError, match="other output"):
        refuse_overwrite([tmp_path / "a.wav", tmp_path / "a.wav"], [])
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file, not a folder"):
        refuse_overwrite([tmp_path / "file" / "a.wav"], [])
