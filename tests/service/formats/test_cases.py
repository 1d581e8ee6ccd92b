"""Small files in the forms that users have, through `annotate`. cases.json holds the right result of each."""

import json
from collections import Counter
from pathlib import Path

import pytest

from wakeline.service.cli.main import build_app

FOLDER = Path(__file__).with_name("cases")
CASES = json.loads((FOLDER / "cases.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_case(name, tmp_path):
    want, files = CASES[name], [tmp_path / f"{kind}.jsonl" for kind in ("out", "alerts", "rejects")]
    flags = [word for file in files for word in (f"--{file.stem}", str(file))]
    command = ["annotate", str(FOLDER / name), *flags, *want.get("flags", ())]
    build_app(("annotate",))(command, standalone_mode=False)
    states, alerts, rejects = (list(map(json.loads, file.read_text().splitlines())) for file in files)

    tracks = sorted({state["track"] for state in states})
    assert want.get("tracks", tracks) in (tracks, len(tracks))
    assert len(states) == want.get("states", len(states)) > 0
    first = min(states, key=lambda state: state["time"])
    assert {field: first[field] for field in want.get("first", {})} == pytest.approx(
        want.get("first", {}), abs=1e-3
    )
    reasons = Counter(reject["reason"] for reject in rejects)
    assert {reason: reasons[reason] for reason in want.get("rejects", {})} == want.get("rejects", {})
    assert not {alert["kind"] for alert in alerts} & set(want.get("never", ()))
    assert states[-1]["model"].startswith(want.get("model", ""))
    assert sum(state["state"] is not None for state in states) >= want.get("filled", 0) * len(states)
