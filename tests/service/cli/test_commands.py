"""train, annotate and inspect, as a user runs them."""

import json
import os
import re
import subprocess

import polars as pl
import pytest

from tests.needs import WAKELINE, shared
from tests.simulated import fleet, herd
from wakeline.service import annotate, load_model, read_fixes
from wakeline.service.formats.messages.message_decoder import encode_fixes


def wakeline(*arguments, code=0, **options):
    done = subprocess.run([WAKELINE, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == code and "Traceback" not in done.stderr, done.stderr
    return done


def records(text):
    return [json.loads(line) for line in text.splitlines()]


def figures_without_numbers(shown):
    if not isinstance(shown, dict):
        return [key for each in shown for key in figures_without_numbers(each)] if type(shown) is list else []
    numeric = [key for key, value in shown.items() if isinstance(value, int | float | list)]
    bare = [
        key
        for key, value in shown.items()
        if isinstance(value, str) and re.search(r"\d", value) and key != "description"
        if not any(other.startswith(key.replace(" ", "_") + "_") for other in numeric)
    ]
    return bare + figures_without_numbers(list(shown.values()))


@pytest.fixture(scope="module")
def ships(tmp_path_factory):
    path = tmp_path_factory.mktemp("cli") / "ships.jsonl"
    lines = encode_fixes(fleet(3, 200).fixes)
    path.write_bytes(b"\n".join([*lines, b"{broken", lines[5]]))
    return path


def test_annotate_writes_what_the_library_gives_and_accounts_for_every_line(ships, tmp_path):
    done = wakeline(
        "annotate",
        ships,
        "--model",
        "vessel",
        "--alerts",
        tmp_path / "a.jsonl",
        "--rejects",
        tmp_path / "r.csv",
    )
    with pytest.warns(UserWarning, match="1 reject"):
        expected = annotate(read_fixes(ships), "vessel")
    assert records(done.stdout) == expected.states.records()
    assert [alert["id"] for alert in records((tmp_path / "a.jsonl").read_text())] == [
        alert.id for alert in expected.alerts
    ]
    assert sorted(pl.read_csv(tmp_path / "r.csv")["reason", "line"].rows()) == [
        ("duplicate", 602),
        ("malformed", 601),
    ]
    assert "3 tracks; 2 rejects" in done.stderr and "Wrote 600 states" in done.stderr
    assert "Warning" not in done.stderr


def test_train_says_what_it_chose_and_inspect_shows_it(tmp_path):
    fixes, model = tmp_path / "herd.jsonl", tmp_path / "herd.json"
    fixes.write_bytes(b"\n".join(encode_fixes(herd(3, 300))))
    said = wakeline("train", fixes, "--out", model, "--states", 2).stderr
    assert "profile wildlife" in said and "step of 1 h" in said
    shown = json.loads(wakeline("inspect", model, "--json").stdout)
    assert (shown["profile"], shown["step"], shown["format"]) == ("wildlife", 3600, 2)
    assert [state["name"] for state in shown["methods"]["walk"]["states"]] == ["encamped", "travelling"]
    assert "encamped" in wakeline("inspect", model).stdout
    assert set(shown["methods"]) >= {"embc", "modes", "fbtc", "segments", "ranges"}
    assert figures_without_numbers(shown["methods"]) == []
    ranges = shown["methods"]["ranges"]
    assert (ranges["a shift must hold"], ranges["a_shift_must_hold_s"]) == ("7 days", 7 * 86_400)
    assert ranges["radius_of_a_usual_range_m"] == load_model(model).methods["ranges"].radius
    # With no model, standard input is trained on just as `train` would.
    done = wakeline("annotate", "-", "--states", 2, input=fixes.read_text())
    assert "training" in done.stderr
    assert records(done.stdout)[-1]["model"] == load_model(model).label


def test_learning_ends_in_a_model_that_can_be_saved(ships, tmp_path):
    arguments = "--learn", "--hindsight", "--set", "learn_every=50", "--out", tmp_path / "s.parquet"
    wakeline("annotate", ships, "--model", "vessel", "--save-model", tmp_path / "m.json", *arguments)
    assert load_model(tmp_path / "m.json").version == 1
    assert pl.read_parquet(tmp_path / "s.parquet")["state"].null_count() == 0


def test_flags_beat_variables_which_beat_the_file(ships, tmp_path):
    (tmp_path / "w.toml").write_text(
        'model = "vessel"\noff = ["embc"]\npartitions = 2\n[walk]\nnames = ["a", "b", "c"]\n'
    )
    variables = os.environ | {"WAKELINE_WALK__NAMES": "d,e,f", "WAKELINE_OFF": "modes"}
    command = "annotate", ships, "--config", tmp_path / "w.toml"
    by_file = records(wakeline(*command).stdout)[-1]
    mixed = records(wakeline(*command, "--off", "segments,fbtc", env=variables).stdout)[-1]
    assert (list(by_file["probs"]), by_file["embc"]) == (["a", "b", "c"], None)
    assert (list(mixed["probs"]), mixed["segment"]) == (["d", "e", "f"], None)
    assert None not in (mixed["embc"], mixed["mode"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("annotate missing.csv --model vessel", "missing.csv"),
        ("annotate SHIPS --model SHIPS", "not a wakeline model"),
        ("annotate SHIPS --model vessel --out SHIPS", "also an input"),
        ("annotate SHIPS --model vessel --config c.toml --save-model c.toml", "also an input"),
        ("train SHIPS --targets ports.geojson --out ports.geojson", "also an input"),
        ("report SHIPS --model m.json --out m.json", "also an input"),
        ("annotate SHIPS --model vessel --step 5m", "for training"),
        ("report SHIPS --model vessel --states 2 --out r.html", "for training"),
        ("train SHIPS --out nowhere/m.json", "nowhere"),
        ("train SHIPS --out m.json --step 10d", "no track has fixes that make a step"),
        ("inspect missing.json", "missing.json"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_code_2(ships, tmp_path, arguments, cause):
    done = wakeline(*(ships if word == "SHIPS" else word for word in arguments.split()), code=2, cwd=tmp_path)
    assert cause in done.stderr.splitlines()[-1]
    assert (done.stdout, list(tmp_path.iterdir())) == ("", [])


def test_hourly_fixes_under_the_ship_model_and_a_mistyped_variable_get_warnings(tmp_path):
    (tmp_path / "herd.jsonl").write_bytes(b"\n".join(encode_fixes(herd(2, 20))))
    variables = os.environ | {"WAKELINE_MAXGAP": "secret"}
    said = wakeline("annotate", tmp_path / "herd.jsonl", "--model", "vessel", env=variables).stderr
    assert "Warning: Fixes come about 1 h apart" in said and "`wakeline train`" in said
    assert said.count("did you mean WAKELINE_MAX_GAP?") == 1 and "secret" not in said


def test_a_file_with_no_step_in_it_is_still_annotated():
    done = wakeline("annotate", shared("data/feeds/noaa_2025_excerpt.csv"))
    assert len(records(done.stdout)) == 15
    assert "bundled vessel model" in done.stderr


def test_help_and_a_plain_run_leave_heavy_libraries_alone(ships):
    def imported(*arguments):
        lines = wakeline(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr.splitlines()
        return {line.rpartition("|")[2].strip() for line in lines}

    assert "typer" in imported("--help") and not imported("--help") & {"numpy", "pydantic"}
    assert not imported("annotate", ships, "--model", "vessel") & {
        "scipy.stats",
        "scipy.optimize",
        "bokeh",
        "aiokafka",
        "pyais",
    }


def test_inspect_says_what_changed_between_two_models(tmp_path):
    saved = json.loads(load_model("vessel").to_json()) | {"version": 7}
    saved["methods"]["walk"]["states"][2]["scale"] *= 1.122
    (tmp_path / "new.json").write_text(json.dumps(saved))
    said = wakeline("inspect", "vessel", tmp_path / "new.json").stdout
    assert "@7\n\nwalk\n  transit is 12% faster: 13 kn, from 11 kn\n  drift" in said
    assert "modes\n  nothing has changed much" in said
    shown = json.loads(wakeline("inspect", "vessel", tmp_path / "new.json", "--json").stdout)
    assert shown["drift"]["walk"]["speeds"] > 0.04 > 1e-6 > shown["drift"]["walk"]["stays"]
    assert "cannot compare a model for vessel" in wakeline("inspect", "vessel", "wildlife", code=2).stderr
