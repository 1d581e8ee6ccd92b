"""The map of ships and animals together."""

from tests.service.web.map.test_scene import new_scene
from tests.service.web.stage import Stage, state
from wakeline.models.units import DAY
from wakeline.service.web.map.wording import Wording

DEER = {"model": "wildlife-deer@3", "activity": "resident", "mode": 0, "lat": 40.5}
DEER |= {"state": "local", "probs": {"stationary": 0.1, "local": 0.9}}
SHIP = {"model": "vessel-tug@1", "activity": "under_way", "mode": 0}


def test_each_track_keeps_its_own_states_history_and_time_to_be_forgotten():
    scene = new_scene()
    for second in (0, 60, 120):
        scene.add_states([state("deer", second, **DEER), state("tug", second, **SHIP)])
    tracks = scene.fleet.tracks
    assert (tracks["deer"].trail()["state"], tracks["tug"].trail()["state"]) == ([1] * 3, [2] * 3)
    assert scene.fleet.profile == "mixed"
    scene.add_states([state("fawn", DAY, **DEER)])
    scene.sweep()
    assert list(tracks) == ["deer", "fawn"] and scene.fleet.profile == "wildlife"
    assert [each["model"] for each in scene.changes("", 0, 0)["sorts"].values()] == ["wildlife-deer"]


def test_a_track_that_turns_out_to_be_a_ship_leaves_the_animals():
    scene = new_scene()
    scene.add_states([state("tug", **SHIP), state("new", **DEER | {"state": None, "probs": None})])
    assert scene.fleet.profile == "vessel"
    scene.add_states([state("new", 20, **SHIP)])
    assert scene.fleet.tracks["new"].vitals is None and len(scene.fleet.sorts) == 1


def test_each_model_has_its_own_words(view):
    words = {"vessel-tug": "steady at 10 kn", "wildlife-deer": "milling about"}
    with Stage() as stage:
        models = {id: Wording(id, {"mode": {0: text}}) for id, text in words.items()}
        stage.scene.wording = Wording("set@0", models=models)
        stage.add([state("deer", **DEER), state("tug", **SHIP)])
        viewer = view(stage.address)
        viewer.until(lambda: viewer.legend() == {"under way": "1", "resident": "1"}, "the activities")
        viewer.page.select_option("#colour-by", "mode")
        viewer.until(lambda: viewer.legend() == dict.fromkeys(words.values(), "1"), "the modes")
        viewer.page.select_option("#colour-by", "state")
        counts = {"stopped": "0", "manoeuvring": "0", "transit": "1", "stationary": "0", "local": "1"}
        viewer.until(lambda: viewer.legend() == counts, "the states")
        viewer.page.locator("#animals button").click()
        viewer.until(lambda: "km/h" in viewer.page.inner_text("#panel-facts"), "an animal's units")
        viewer.page.context.close()
