"""A folder in which downloads appear."""

import gzip
import shutil

from tests.service.sources.hosting import Host, fix, lines
from wakeline.service.sources import folder


async def test_downloads_are_read_once_and_merged_and_a_bad_one_stops_nothing(tmp_path):
    host = Host(folder_settle=0.02)
    (tmp_path / "june").mkdir()
    (tmp_path / "june/a.jsonl").write_bytes(lines([fix("a", 0), fix("a", 2)]))
    (tmp_path / "b.jsonl").write_bytes(lines([fix("b", 1)]))
    (tmp_path / "photo.pdf").write_bytes(b"%PDF-1.4\n")
    for ignored in (".c.jsonl", "c.jsonl.crdownload", "c.part"):
        (tmp_path / ignored).write_bytes(lines([fix("c", 3)]))
    async with host.reading(tmp_path):
        assert await host.has(3) == [("a", 0), ("b", 1), ("a", 2)]
        assert "photo.pdf is a PDF document" in host.intake.status()[0].problem
        (tmp_path / "photo.pdf").unlink()
        (tmp_path / "c.part").rename(tmp_path / "c.jsonl")
        assert (await host.has(4))[3:] == [("c", 3)]
        await host.until(lambda: not host.intake.status()[0].problem and not len(host.deliveries[-1].fixes))
    assert host.intake.account.fixes == 4
    shutil.copy(tmp_path / "c.jsonl", tmp_path / "c (1).jsonl")
    (tmp_path / "b.jsonl").write_bytes(lines([fix("b", 1), fix("b", 4)]))
    async with host.reading(f"{tmp_path}/june/.."):
        assert await host.has(1) == [("b", 4)]


async def test_a_half_written_file_waits_for_its_other_half(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "UNFINISHED_PATIENCE", 1e9)
    table, packed = b"track,time,lat,lon\na,1700000000,40,5.125\n", gzip.compress(lines([fix("z", 1)]))
    (tmp_path / "a.csv").write_bytes(table[:-3])
    (tmp_path / "z.gz").write_bytes(packed[:-9])
    async with Host(folder_settle=0.02).reading(tmp_path) as host:
        await host.complains("z.gz is cut short")
        (tmp_path / "z.gz").write_bytes(packed)
        assert await host.has(1) == [("z", 1)]
        (tmp_path / "a.csv").write_bytes(table)
        await host.has(2)
        assert [each.fixes.lon[0] for each in host.deliveries if len(each.fixes)] == [5, 5.125]
        monkeypatch.setattr(folder, "UNFINISHED_PATIENCE", 3)
        (tmp_path / "b.csv").write_bytes(table.replace(b"a,17", b"b,17").rstrip())
        assert (await host.has(3))[2] == ("b", 0)


async def test_a_folder_that_goes_away_is_waited_for_and_not_read_again(tmp_path):
    (share := tmp_path / "share").mkdir()
    (share / "a.jsonl").write_bytes(lines([fix("a", 0)]))
    async with Host(folder_settle=0.02).reading(share) as host:
        await host.until(lambda: len(host.deliveries) == 2)
        share.rename(tmp_path / "away")
        await host.complains("Cannot read the folder")
        (tmp_path / "away/b.jsonl").write_bytes(lines([fix("b", 1)]))
        (tmp_path / "away").rename(share)
        assert await host.has(2) == [("a", 0), ("b", 1)]
