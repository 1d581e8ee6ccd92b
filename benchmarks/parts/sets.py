"""What a set of models costs beside one model, and what training does to the stream (Linux)."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.traffic import STEP, Traffic, megabytes
from tests.service.engine.sets.streams import argos
from tests.service.local.harness import Receiver, Watches
from tests.simulated import herd, merged
from wakeline.kernels.rows import SHIP_CLASSES
from wakeline.service import Engine, load_model
from wakeline.service.formats.messages.message_decoder import encode_fixes

CLASSES = SHIP_CLASSES[4:14]
MODELS = {
    "vessel": lambda: load_model("vessel"),
    "auto": lambda: load_model("auto"),
    "ten classes": lambda: load_model("auto", dict.fromkeys(CLASSES, "vessel")),
}


def with_classes(fixes):
    fixes.details["type"] = np.array([CLASSES[int(track) % len(CLASSES)] for track in fixes.track], object)
    return fixes


def work(engine, fixes):
    engine.process(fixes).states.json()
    engine.take_statistics()
    return engine.checkpoint()


def cpu():
    """The engines take turns on the same fixes, so that whatever slows the machine slows all."""
    for size in (500, 10_000):
        traffic, engines = (
            Traffic(10_000),
            {name: Engine(each(), learn=True) for name, each in MODELS.items()},
        )
        seconds = dict.fromkeys(engines, 0.0)
        for step in range(14):
            fixes = with_classes(traffic.report(STEP))
            for name, engine in engines.items():
                started = time.process_time()
                for start in range(0, len(fixes), size):
                    work(engine, fixes.take(slice(start, start + size)))
                seconds[name] += (time.process_time() - started) * (step >= 4)
        print(
            f"CPU in batches of {size:,}:",
            *(f"{name} {each / seconds['vessel']:.2f}," for name, each in seconds.items()),
        )


def memory(name):
    """50,000 ships whose types come after their first fixes, with ten collars among them."""
    traffic, engine = Traffic(50_000), Engine(MODELS[name](), learn=True)
    for step in range(20):
        fixes = with_classes(traffic.report(STEP)) if step > 2 else traffic.report(STEP)
        for start in range(0, len(fixes), 5000):
            work(engine, fixes.take(slice(start, start + 5000)))
            engine.process(herd(10, 1)) if not step else None
    print(f"Memory with {name}: {megabytes(os.getpid()):,.0f} MB")


def stall(*flags):
    """`watch` gets 2,000 fixes a second, and a backlog of tags that makes it train."""
    traffic = Traffic(2000)
    with tempfile.TemporaryDirectory() as folder, Watches(Path(folder)) as watch, Receiver() as receiver:
        running = watch(
            receiver.url, "--set", "learn_interval=1", "--set", "reorder_window=0", *flags
        ).ready()
        receiver.accept()
        receiver.send(lines := encode_fixes(merged(herd(20, 400), argos(10, 300))))
        sent, waits = len(lines), []
        running.until(
            lambda: running.metric("fixes_total") + running.metric("rejects_total") >= sent, "the tags"
        )
        for _ in range(40):
            receiver.send(lines := encode_fixes(with_classes(traffic.report(STEP))))
            sent, started = sent + len(lines), time.monotonic()
            while running.metric("fixes_total") + running.metric("rejects_total") < sent:
                time.sleep(0.02)
            waits.append(time.monotonic() - started)
            time.sleep(max(0, 1 - waits[-1]))
        trained = running.log.count("now have the")
    print(
        f"{' '.join(flags) or 'auto'}: {trained} models adopted; a second's fixes were committed in", end=" "
    )
    print(f"{np.median(waits):.2f} s, and in {max(waits):.2f} s at worst")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cpu", "memory", "stall", *MODELS])
    part = parser.parse_args().part
    if part == "cpu":
        cpu()
    elif part == "stall":
        stall("--no-learn")
        stall()
    elif part == "memory":
        for name in MODELS:  # each in a process of its own
            subprocess.run([sys.executable, "-m", "benchmarks.parts.sets", name], check=True)
    else:
        memory(part)
