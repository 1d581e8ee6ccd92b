"""What goes when, on a clock of the test's own."""

import random

import msgspec
import pytest

from tests.service.notify.receivers import all_clear, warning
from wakeline.service.notify.channels.channel import Blame, Failure
from wakeline.service.notify.letter import Letter
from wakeline.service.notify.schedule import MOST_WAITING, Schedule


def play(arrivals, blame=lambda ids, now: None, every=60.0, seconds=600):
    """`arrivals` has alerts by second. Returns each message's second and ids, the tries, and the given up."""
    queued, sent, tries, lost = {}, [], [], []
    schedule = Schedule(queued, 3, every)
    for now in range(seconds):
        queued |= {alert.id: Letter.of(msgspec.json.encode(alert)) for alert in arrivals.get(now, ())}
        while letters := schedule.next(now):
            ids = [letter.id for letter in letters]
            tries.append(now)
            if not (fault := blame(ids, now)):
                schedule.sent(letters, now)
                sent.append((now, ids))
            elif schedule.failed(letters, Failure("", fault), now):
                lost += ids
            else:
                continue
            for letter in letters:
                del queued[letter.id]
                schedule.forget(letter)
    return sent, tries, lost


def test_a_burst_becomes_digests_and_a_quiet_spell_ends_them():
    sent, _, _ = play({second: [warning(str(second))] for second in (*range(100), 500, 501)})
    assert [(now, len(ids)) for now, ids in sent] == [
        *((0, 1), (1, 1), (2, 1), (60, 58), (120, 39)),
        *((500, 1), (501, 1)),
    ]


def test_a_critical_goes_at_once_and_alone_while_a_digest_waits():
    arrivals = {second: [warning(str(second))] for second in range(20)}
    arrivals[10].append(warning("death", severity="critical"))
    sent, _, _ = play(arrivals)
    assert sent[3] == (10, ["death"]) and sent[4][0] == 60


def test_a_full_queue_does_not_wait_for_its_turn():
    arrivals = {second: [warning(str(second))] for second in range(3)}
    sent, _, _ = play(arrivals | {5: [warning(f"n{number}") for number in range(MOST_WAITING)]}, seconds=6)
    assert sent[3][0] == 5


def test_an_outage_keeps_the_order_and_is_tried_ever_more_seldom():
    alerts = [warning(str(number)) for number in range(5)]
    sent, tries, _ = play({0: alerts}, lambda _, now: now < 100 and Blame.TARGET, every=0)
    assert tries[:9] == [0, 1, 3, 7, 15, 31, 61, 91, 121]
    assert [ids for _, ids in sent] == [[alert.id] for alert in alerts]


def test_an_alert_that_always_fails_holds_up_only_its_all_clear_and_is_given_up_in_the_end():
    bad = warning("bad")
    arrivals = {second: [warning(str(second))] for second in range(10, 3000, 10)}
    arrivals[0] = [bad, all_clear(bad), warning("next")]
    sent, tries, lost = play(arrivals, lambda ids, _: "bad" in ids and Blame.UNCLEAR, 0, 3000)
    when = {ids[0]: now for now, ids in sent}
    assert when.pop("next") == 3 and when.pop("bad-end") > 1000 and lost == ["bad"]
    assert when == {str(second): second for second in range(10, 3000, 10)}
    assert len(tries) - len(sent) < 30


def test_nothing_is_given_up_while_the_target_takes_nothing():
    arrivals = {0: [warning(str(number)) for number in range(5)]}
    sent, _, lost = play(arrivals, lambda _, now: now < 20_000 and Blame.UNCLEAR, 0, 20_200)
    assert (len(sent), lost) == (5, [])


def test_the_alert_that_spoils_a_digest_is_found():
    arrivals = {0: [warning(str(number)) for number in range(40)]}
    sent, _, _ = play(arrivals, lambda ids, _: "17" in ids and Blame.UNCLEAR)
    assert {id_ for _, ids in sent for id_ in ids} == set(map(str, range(40))) - {"17"}


@pytest.mark.parametrize("every", [0, 60])
@pytest.mark.parametrize("seed", range(10))
def test_a_flaky_target_gets_each_alert_once_and_no_all_clear_first(seed, every):
    rng, arrivals = random.Random(seed), {}
    for number in range(40):
        opener, at = warning(str(number), severity=rng.choice(["warning", "critical"])), rng.randrange(300)
        arrivals.setdefault(at, []).append(opener)
        arrivals.setdefault(at + rng.randrange(20), []).append(all_clear(opener))
    faults = [None, None, Blame.TARGET, Blame.UNCLEAR, Blame.UNCLEAR]
    sent, _, lost = play(arrivals, lambda *_: rng.choice(faults), every, 4000)
    order = [id_ for _, ids in sent for id_ in ids]
    assert len(order) == len(set(order)) == 80 and not lost
    assert all(order.index(str(number)) < order.index(f"{number}-end") for number in range(40))
