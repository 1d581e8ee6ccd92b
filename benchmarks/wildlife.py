"""Wildlife alerts on simulated herds: hourly fixes with 8 m of noise, and a model trained with no hints."""

from datetime import datetime

from tests.simulated import START, herd
from wakeline.service import annotate, train

ANIMALS, EVENT_HOUR = 200, 24 * 90


def share_found(model, kind, days, **event):
    alerts = annotate(herd(ANIMALS, EVENT_HOUR + 24 * days, seed=1, **event), model).alerts
    after = [
        alert
        for alert in alerts
        if datetime.fromisoformat(alert.detected).timestamp() > START + 3600 * EVENT_HOUR
    ]
    return len({alert.track for alert in after if alert.kind == kind}) / ANIMALS


def main():
    model = train(herd(20, 24 * 90))
    shifts = share_found(model, "range_shift", 21, moves_at=EVENT_HOUR)
    print(f"15 km shifts found within three weeks: {shifts:.1%}")
    print(f"deaths found within two days: {share_found(model, 'immobile', 2, dies_at=EVENT_HOUR):.1%}")
    false = [
        alert
        for alert in annotate(herd(100, 24 * 365, seed=2), model).alerts
        if alert.kind in ("range_shift", "immobile")
    ]
    print(f"false alerts of these kinds in 100 animal-years: {len(false)}")


if __name__ == "__main__":
    main()
