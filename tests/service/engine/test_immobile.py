import numpy as np

from tests.service.engine.driving import only
from tests.simulated import START, herd
from wakeline.service import annotate
from wakeline.service.records.alert import iso_time

HOUR = 3600


def alerts_of(fixes, **options):
    return annotate(fixes, settings=only("immobile", methods={"immobile": options})).alerts


def test_each_death_is_reported_once_within_two_days_despite_stray_fixes():
    fixes = herd(20, 1000, dies_at=700)
    fixes.lat[np.arange(len(fixes)) // 20 % 17 == 0] += 0.003
    alerts = alerts_of(fixes)
    assert sorted(alert.track for alert in alerts) == sorted(set(fixes.track))
    for alert in alerts:
        assert iso_time(START + 685 * HOUR) < alert.time < iso_time(START + 705 * HOUR)
        assert alert.detected < iso_time(START + 748 * HOUR)


def test_moving_again_is_the_all_clear():
    fixes = herd(1, 100, dies_at=10)
    fixes.lat[80:] += 0.002 * np.arange(1, 21)
    assert [alert.after["cleared"] for alert in alerts_of(fixes)] == [False, True]
    assert alerts_of(fixes, after="4d") == []
