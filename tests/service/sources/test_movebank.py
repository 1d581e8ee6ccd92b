"""Polling a study, played by a local server."""

import contextlib
import re

import pytest
from aiohttp import web

from tests.service.sources.hosting import SECRET, Host, serving
from tests.service.sources.movebank_server import ACCELERATION, ARGOS, HEADER, Study
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.sources.providers import movebank


@contextlib.asynccontextmanager
async def hosting(study):
    async with serving(study) as address:
        account = {"movebank_username": "ada", "movebank_password": SECRET}
        yield Host(movebank_url=f"http://{address}/direct-read", movebank_interval=0.02, **account)


async def heard(host, study):
    """Each fix as its animal and its age in hours, once a poll that began after now has ended."""

    def polls():
        return sum(not len(delivery.fixes) for delivery in host.deliveries)

    before = polls()
    await host.until(lambda: polls() >= before + 2)
    fixes = FixBatch.concatenate([delivery.fixes for delivery in host.deliveries])
    return list(zip(fixes.track, ((study.now - fixes.time) / 3600).tolist(), strict=True))


async def test_each_fix_comes_once_and_in_order_however_late_it_is_uploaded():
    study = Study()
    study.add("Zed", 24 * 40)  # before the history
    study.add("Zed", 300)
    study.add("007", 400, ARGOS)
    study.add("Zed", 2, position=",")
    study.add("Zed", 2, position="0,0")
    study.add("Zed", 2, visible="false")
    study.add("Zed", -9000)
    study.add("Zed", 2, ACCELERATION)
    study.add("", 2)
    async with hosting(study) as host:
        async with host.reading("movebank://7"):
            assert await heard(host, study) == [("007", 400), ("Zed", 300)]
            first = host.deliveries[0].fixes
            assert (
                first.accuracy[0] > 1000
                and first.speed[1] == 0.5
                and first.detail("type")[1] == "Equus quagga"
            )
            for hours in (200, 100, 3):
                study.add("Zed", hours)
            assert (await heard(host, study))[2:] == [("Zed", 200), ("Zed", 100), ("Zed", 3)]
            await heard(host, study)
            assert study.requests[-1]["timestamp_start"] > study.events[-2][1]  # a usual poll is short
        study.add("007", 90, ARGOS)
        study.add("Zed", 1)
        async with host.reading("movebank://7"):
            assert await heard(host, study) == [("007", 90), ("Zed", 1)] and not host.rejects


async def test_an_upload_of_only_old_fixes_is_found_by_the_next_sweep(monkeypatch):
    monkeypatch.setattr(movebank, "SWEEP_SECONDS", 0.1)
    study = Study()
    async with hosting(study) as host, host.reading("movebank://7?sensor=gps&prefix=mara-"):
        assert await heard(host, study) == []
        study.add("Zed", 100)
        assert [track for track, _ in await host.has(1)] == ["mara-Zed"]


async def test_a_long_download_resumes_at_the_last_stored_batch(monkeypatch):
    monkeypatch.setattr(movebank, "_BATCH_ROWS", 2)
    study = Study()
    for hours in range(105, 100, -1):
        study.add("AB"[hours % 2], hours)
    async with hosting(study) as host:
        async with host.reading("movebank://7"):
            await host.has(5)
        host.positions["movebank://7"] = host.deliveries[0].position
        async with host.reading("movebank://7"):
            assert await heard(host, study) == [("B", 103), ("A", 102), ("B", 101)]


async def test_only_the_user_accepts_terms_and_only_those_that_they_read(caplog):
    study = Study()
    study.add("Zed", 1)
    study.terms = "Cite us &amp; share alike."
    async with hosting(study) as host:
        async with host.reading("movebank://7"):
            await host.complains("has terms")
        source = "movebank://7" + re.search(r"\?accept_terms=\w+", host.intake.status()[0].problem)[0]
        assert "Terms: Cite us & share alike." in caplog.text
        assert not any("license-md5" in request for request in study.requests)
        async with host.reading(source):
            await host.has(1)
            study.terms, study.accepted = "Pay us.", False
            await host.complains("has new terms")
        assert not study.accepted


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"status": 429}, "another request from this address"),
        ({"status": 500}, "answered 500"),
        ({"status": 302, "headers": {"Location": "/elsewhere"}}, "answered 302"),
        ({"text": "<p>No data are available for download.</p>"}, "may download it"),
        ({"text": "<html><h1>Down for maintenance</h1>"}, "'Down for maintenance'"),
        ({"text": HEADER + "\n1,2,653,Zed,,,,,1,2,00:00.0,true"}, "times such as '00:00.0'"),
        ({"text": "a,b\n1,2\n"}, "lacks 'individual_local_identifier'"),
        ({"text": HEADER + '\n1,2,653,"Ze'}, "not a whole CSV table"),
    ],
)
async def test_a_bad_answer_is_named_and_the_next_poll_makes_up_for_it(answer, cause, caplog):
    study = Study()
    study.add("Zed", 100)
    study.answers.append(web.Response(**answer))
    async with hosting(study) as host, host.reading("movebank://7"):
        assert await heard(host, study) == [("Zed", 100)] and host.intake.status()[0].problem is None
    assert cause in caplog.text


async def test_a_wrong_password_or_study_is_named_and_studies_take_turns():
    study = Study()
    async with hosting(study) as host:
        async with host.reading("movebank://9", "movebank://7", "movebank://8"):
            await host.complains("no data of study 9")
            await host.until(lambda: len(host.positions) == 2)
        assert study.most_open == 1
        host.settings["movebank_password"] += "x"
        assert "refused the sign-in" in await host.fails("movebank://7")
