"""`wakeline watch` with 50,000 ships on a socket: memory, CPU, disk, and a restart after a kill (Linux)."""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks.traffic import STEP, Traffic, cpu_seconds, megabytes
from tests.service.local.harness import Receiver, Watches
from wakeline.service import Engine, load_model
from wakeline.service.formats.messages.message_decoder import encode_fixes

RATE, SECONDS = 5000, 60


def written(pid):
    return int(Path(f"/proc/{pid}/io").read_text().partition("\nwrite_bytes:")[2].split()[0]) / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracks", type=int, default=50_000)
    parser.add_argument("--steps", type=int, default=130, help="to fill each track's window and trail first")
    options, more = parser.parse_known_args()
    traffic, interval, sent = Traffic(options.tracks), options.tracks / RATE, 0
    with tempfile.TemporaryDirectory() as folder, Watches(Path(folder)) as watch, Receiver() as receiver:
        running = watch(receiver.url, *more).ready()
        receiver.accept()
        pid = running.popen.pid
        for step in range(options.steps):
            receiver.send(encode_fixes(traffic.report(STEP)))
            sent += options.tracks
            running.has_committed(sent - options.tracks)
            if step % 20 == 0:
                print(f"After {step} steps: {megabytes(pid):,.0f} MB", flush=True)
        running.has_committed(sent)

        rounds = [traffic.report(interval) for _ in range(max(1, round(SECONDS / interval)))]
        lines = [line for fixes in rounds for line in encode_fixes(fixes)]
        started, cpu, disk = time.monotonic(), cpu_seconds(pid), written(pid)
        for first in range(0, len(lines), RATE // 20):
            time.sleep(max(0, started + first / RATE - time.monotonic()))
            receiver.send(lines[first : first + RATE // 20])
        running.has_committed(sent + len(lines))
        seconds, cpu = len(lines) / RATE, cpu_seconds(pid) - cpu
        late, disk = time.monotonic() - started - seconds, (written(pid) - disk) / seconds
        print(
            f"At {RATE:,} fixes a second: {cpu / seconds:.0%} of a core, and {disk:.0f} MB written a second"
        )
        print(f"The last fix was committed {late:.1f} s after it was due to be sent")
        assert len(running.api("tracks")) == running.metric("live_tracks") == options.tracks
        size = sum(path.stat().st_size for path in watch.state.iterdir()) / 2**20
        print(
            f"Memory: {megabytes(pid):,.0f} MB, {megabytes(pid, 'VmHWM'):,.0f} at most. Disk: {size:,.0f} MB"
        )

        running.kill()
        started = time.monotonic()
        running = watch(receiver.url, *more).ready()
        assert len(running.api("tracks")) == running.metric("live_tracks") == options.tracks
        peak = megabytes(running.popen.pid, "VmHWM")
        print(f"After a kill: ready in {time.monotonic() - started:.0f} s, with {peak:,.0f} MB at most")

    engine = Engine(load_model("vessel"), learn=True)
    engine.process(rounds[0])
    started = time.process_time()
    for fixes in rounds[1:]:
        engine.process(fixes).states.json()
    alone = (time.process_time() - started) / max(1, len(rounds) - 1) * len(rounds)
    print(f"That CPU is {cpu / alone:.1f} times the engine's alone, on the same fixes in large batches")


if __name__ == "__main__":
    main()
