"""What `watch` and the demo do for the person who has just started them."""

import os
import sys
import threading
import webbrowser
from contextlib import AbstractContextManager
from functools import partial

from wakeline.models.annotator import SEVERITIES, Severity
from wakeline.service.errors import InputError
from wakeline.service.progress import telling_of_compiling
from wakeline.service.web.map.scene import Scene


def check_severity(least: str) -> Severity:
    if least not in SEVERITIES:
        raise InputError(f"--min-severity must be {', '.join(SEVERITIES[:-1])} or {SEVERITIES[-1]}")
    return SEVERITIES[SEVERITIES.index(least)]


def open_browser(address: str) -> None:
    # With no display, Python would start a text browser in this terminal.
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def telling_viewers_of_compiling(scene: Scene) -> AbstractContextManager[object]:
    return telling_of_compiling(partial(setattr, scene, "notice"))
