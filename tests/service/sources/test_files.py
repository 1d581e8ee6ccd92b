"""Named files are read once, however the reading is interrupted."""

import asyncio
import os
import random
import zipfile

import msgspec
import pytest

from tests.service.sources.hosting import Host, fix, lines
from wakeline.service.errors import InputError


def test_a_file_is_read_again_only_where_it_is_new(tmp_path):
    host, path, other = Host(), tmp_path / "a.jsonl", tmp_path / "b.jsonl"
    path.write_bytes(b"{broken\n" + lines([fix("a", 1), fix("a", 0)]))
    assert host.read(path) == [("a", 0), ("a", 1)] and len(host.rejects) == 1
    os.utime(path, (1, 1))
    assert host.read(path) == []
    path.write_bytes(path.read_bytes() + lines([fix("late", 0), fix("a", 2)]))
    other.write_bytes(lines([fix("b", 1)]))
    assert host.read(other, path) == [("late", 0), ("b", 1), ("a", 2)] and not host.rejects
    assert host.intake.account.fixes == 3
    path.write_bytes(lines([fix("c", step) for step in range(9)]))
    assert host.read(path) == [("c", step) for step in range(9)]
    assert host.read(path, other) == []
    assert len(host.read(path, resume_files=False)) == 9


@pytest.mark.parametrize("seed", range(3))
def test_a_replay_that_is_cut_anywhere_loses_and_repeats_nothing(tmp_path, seed):
    rng, paths = random.Random(seed), [tmp_path / "a.jsonl", tmp_path / "b.zip"]

    def content(track):
        return lines([fix(f"{track}{n}", rng.randrange(20)) for n in range(15)]) + b"{broken\n"

    paths[0].write_bytes(content("a"))
    with zipfile.ZipFile(paths[1], "w") as archive:
        archive.writestr("in/b.jsonl", content("b"))
        archive.writestr("c.jsonl", content("c"))
    host, steps, rejects = Host(), [], []

    async def cut_short(delivery):
        if len(host.deliveries) >= most:
            raise OSError("the disk is full")
        await host.sink(delivery)

    while True:
        most = rng.randint(1, 3)
        try:
            asyncio.run(host.intake_of(*paths, speed=6000).run(cut_short))
            break
        except OSError:
            pass
        finally:
            steps, rejects = steps + host.steps, rejects + host.rejects
    whole = Host()
    assert steps == whole.read(*paths) and rejects == whole.rejects and len(rejects) == 3


def test_a_position_from_a_newer_release_is_refused_and_a_damaged_one_is_not(tmp_path):
    host, path = Host(), tmp_path / "a.jsonl"
    path.write_bytes(lines([fix("a", 0)]))
    host.positions["files"] = msgspec.msgpack.encode({"format": 2, "at": 0})
    with pytest.raises(InputError, match="newer wakeline"):
        host.read(path)
    host.positions["files"] = b"\xc1"
    assert host.read(path) == [("a", 0)]
