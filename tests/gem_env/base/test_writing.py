import errno
import itertools
import os
import stat
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest
from helpers import contents

from gem_env.base import replacing, write_file


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_a_file_keeps_its_permissions_and_its_draft_is_no_more_open(mode):
    write_file("file", "old")
    os.chmod("file", mode)
    with replacing("file") as draft:
        assert stat.S_IMODE(draft.stat().st_mode) == mode | 0o600
        draft.write_text("new")
    assert (stat.S_IMODE(os.stat("file").st_mode), Path("file").read_text()) == (mode, "new")


def test_a_killed_writers_draft_goes_and_a_live_ones_stays():
    program = (
        "from gem_env.base import replacing\n"
        "with replacing('file') as draft:\n"
        "    draft.write_text('half'); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as writer:
        writer.stdout.readline()
        write_file("other", "text")
        assert len(list(Path().glob(".draft*"))) == 1
        writer.kill()
    Path(".draft-notes.txt").write_text("mine")
    os.utime(".draft-notes.txt", (0, 0))
    write_file("other", "text")
    assert sorted(os.listdir()) == [".draft-notes.txt", "other"]


@pytest.mark.parametrize("refusals", [3, 100])
def test_a_rename_that_a_reader_blocks_is_tried_again_for_a_while(refusals, monkeypatch):
    write_file("file", "old")
    rename, tries = os.replace, itertools.count()

    def blocked(*paths):
        if next(tries) < refusals:
            raise PermissionError(errno.EACCES, "Access is denied")
        rename(*paths)

    monkeypatch.setattr(os, "replace", blocked)
    with pytest.raises(PermissionError, match="'file'") if refusals > 3 else nullcontext():
        write_file("file", "new")
    assert contents() == {Path("file"): b"old" if refusals > 3 else b"new"}
