"""Sets of models on the command line."""

import json

from tests.service.cli.test_commands import records, wakeline
from tests.service.engine.sets.streams import typed
from tests.simulated import fleet, herd, merged
from wakeline.service import load_model
from wakeline.service.config.engine_settings import RunSettings
from wakeline.service.config.sections import Sources
from wakeline.service.formats.messages.message_decoder import encode_fixes
from wakeline.service.offline.model_files import chosen_model, fingerprint_of

WALK = ("--off", "modes,fbtc,embc,segments,ranges,pairs")


def test_train_inspect_and_annotate_handle_a_set(tmp_path):
    path, trained, found = (tmp_path / name for name in ("mixed.jsonl", "trained.json", "found.json"))
    path.write_bytes(
        b"\n".join(encode_fixes(merged(fleet(2, 150).fixes, typed(herd(3, 250), "Cervus elaphus"))))
    )
    assert (
        "with vessel, wildlife, cervus_elaphus/1h"
        in wakeline("train", path, "--per-type", "--out", trained, *WALK).stderr
    )
    assert "cervus_elaphus/1h" in wakeline("inspect", trained).stdout
    one = json.loads(wakeline("inspect", trained, "--only", "Cervus elaphus/1h", "--json").stdout)
    assert (one["profile"], one["step"]) == ("wildlife", 3600)

    done = wakeline("annotate", path, "--model", "auto", "--save-model", found, *WALK)
    assert "'cervus_elaphus/1h' now have the wildlife model" in done.stderr
    assert records(done.stdout)[-1]["model"] == load_model(found).members["cervus_elaphus/1h"].label
    assert "From no model to wildlife-cervus_elaphus-1h" in wakeline("inspect", "auto", found).stdout


def test_models_in_the_settings_are_found_beside_the_file_and_identify_the_choice(tmp_path):
    (tmp_path / "deer.json").write_bytes(load_model("wildlife").to_json())
    (config := tmp_path / "site.toml").write_text('[models]\n"Red deer" = "deer.json"\nhigh-speed = "vessel"')

    def run(*assignments):
        return Sources(config, {}, assignments).build(RunSettings)

    assert chosen_model(run()).auto and chosen_model(run()).chosen == ("red_deer", "high_speed")
    assert list(chosen_model(run("model=vessel")).members) == ["red_deer", "high_speed", "default"]
    choices = run(), run("model=vessel"), run("models.tug=vessel"), RunSettings()
    assert len(set(map(fingerprint_of, choices))) == 4 and fingerprint_of(choices[-1]) is None
    assert fingerprint_of(run("model=auto")) == fingerprint_of(run())
