"""Internal: the colours of the map and the report, from Paul Tol's schemes for colour-blind readers."""

UNKNOWN = "#8a949c"
WATER, LAND, SHORE = "#d3e6f1", "#f7f4ed", "#aabdc7"
# Slowest first. They differ in lightness too, so they survive greyscale.
STATES = ("#bb5566", "#ddaa33", "#004488")
MANY = (
    *("#332288", "#cc6677", "#44aa99", "#999933", "#aa4499"),
    *("#117733", "#88ccee", "#882255", "#ddcc77", "#ee7733"),
)
EMBC = {"LL": "#bb5566", "LH": "#ddaa33", "HL": "#004488", "HH": "#44aa99"}
_MEANINGS = {"LL": "slow, straight", "LH": "slow, turning", "HL": "fast, straight", "HH": "fast, turning"}
EMBC_LEGEND = [(f"{name}: {_MEANINGS[name]}", colour) for name, colour in EMBC.items()]
# Red is kept for what needs a person.
SHIP_ACTIVITIES = {
    **{"under_way": "#004488", "manoeuvring": "#ddaa33", "fishing": "#aa4499", "drifting": "#cc3311"},
    **{"anchored": "#44aa99", "moored": "#117733", "stopped": "#999933"},
}
ANIMAL_ACTIVITIES = {"resident": "#117733", "at_site": "#ddaa33", "migrating": "#004488", "dead": "#cc3311"}
ACTIVITIES = SHIP_ACTIVITIES | ANIMAL_ACTIVITIES


def numbered(number: int) -> str:
    return UNKNOWN if number < 0 else MANY[number % len(MANY)]


def of_states(count: int) -> list[str]:
    if count <= len(STATES):
        return [STATES[0], STATES[-1]] if count == 2 else list(STATES[:count])
    return [numbered(number) for number in range(count)]
