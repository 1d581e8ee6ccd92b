"""What `watch` and the demo do for the person who has just started them."""

import os
import sys
import threading
import webbrowser
from contextlib import AbstractContextManager

from numba.core import event

from wakeline.models.annotator import SEVERITIES, Severity
from wakeline.service.errors import InputError
from wakeline.service.progress import COMPILING
from wakeline.service.web.map.scene import Scene


def check_severity(least: str) -> Severity:
    if least not in SEVERITIES:
        raise InputError(f"--min-severity must be {', '.join(SEVERITIES[:-1])} or {SEVERITIES[-1]}")
    return SEVERITIES[SEVERITIES.index(least)]


def open_browser(address: str) -> None:
    # With no display, Python would start a text browser in this terminal.
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def telling_of_compiling(scene: Scene) -> AbstractContextManager[object]:
    class TellViewers(event.Listener):
        def on_start(self, _: object) -> None:
            scene.notice = COMPILING

        def on_end(self, _: object) -> None:
            pass

    return event.install_listener("numba:compile", TellViewers())
