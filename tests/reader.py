"""Follows a page of the manual as a reader would, and checks the output that it shows.

- A block whose paragraph ends with "as `NAME`:" is saved as that file.
- Any other `sh` or `python` block is run. The folder and the variables carry over from one to the next.
- A `text` block right after one is part of what it must print. `...` stands for anything.
- A command that does not end by itself has a comment before it. It is ready once it has printed the
  comment's text, if any, and the output shown. `<!-- Ctrl-C after: TEXT -->` then stops it, and
  `<!-- goes on after: TEXT -->` leaves it running.
- `<!-- printed by: COMMAND -->` before a `text` block says that it comes from a command left running.
"""

import os
import re
import signal
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from tests.needs import WAKELINE
from tests.service.kafka.broker import wait_for

BLOCK = re.compile(
    r"(?:as\s`(?P<file>[\w.-]+)`:\n\n)?(?:<!-- (?P<manner>[^:\n]+): ?(?P<cue>.*?) ?-->\n)?"
    r"^```(?P<language>\w+)\n(?P<code>(?s:.*?))^```\n(?:\n```text\n(?P<output>(?s:.*?))^```\n)?",
    re.MULTILINE,
)


class Step(NamedTuple):
    file: str
    manner: str
    cue: str
    language: str
    code: str
    output: str


def steps_of(text):
    return [Step(**match.groupdict("")) for match in BLOCK.finditer(text)]


def shows(printed, shown):
    return re.search(".*?".join(map(re.escape, re.split(r"\.\.\.\n?", shown))), printed, re.DOTALL)


class Terminal:
    def __init__(self, script, folder, number, env):
        self.script, self._files = script, [folder / f"{number}.{name}" for name in ("out", "err")]
        with open(self._files[0], "wb") as out, open(self._files[1], "wb") as err:
            self._shell = subprocess.Popen(
                # The trap makes the shell wait for its command after Ctrl-C.
                ["bash", "-euo", "pipefail", "-c", f"trap : INT; . {folder}/session\n{script}"],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=env,
                start_new_session=True,
                # Tests that were started in the background ignore Ctrl-C, and would pass that on.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def printed(self):
        return "".join(file.read_text().removesuffix("\n") + "\n" for file in self._files)

    def expect(self, *texts):
        def done():
            ended = self._shell.poll() is not None
            return ended or all(shows(self.printed, text) for text in texts)

        with suppress(AssertionError):
            wait_for(done, "output")
        for text in texts:
            assert shows(self.printed, text), f"{self.script}\nshould print\n{text}\nand not\n{self.printed}"

    def finish(self):
        assert self._shell.wait(300) == 0, f"{self.script}\nfailed:\n{self.printed}"

    def interrupt(self):
        os.killpg(self._shell.pid, signal.SIGINT)
        self.finish()

    def kill(self):
        if self._shell.poll() is None:
            os.killpg(self._shell.pid, signal.SIGKILL)
            self._shell.wait()


def follow(steps, folder, **variables):
    """The reader starts in `folder`/work."""
    (folder / "work").mkdir(exist_ok=True)
    (folder / "session").write_text(f"cd {folder}/work\n")
    path = f"{Path(WAKELINE).parent}{os.pathsep}{os.environ['PATH']}"
    # As on a terminal, but with no browser.
    usual = {"PATH": path, "BROWSER": "true", "PYTHONUNBUFFERED": "1", "WAKELINE_LOG_FORMAT": "text"}
    env, running = os.environ | usual | {"no_proxy": "127.0.0.1"} | variables, []
    with ExitStack() as stack:
        for number, step in enumerate(steps):
            if step.manner == "printed by":
                next(each for each in running if step.cue in each.script).expect(step.code)
            if not step.file and step.language not in ("sh", "python"):
                continue
            script = step.code
            if step.file or step.language == "python":
                script = f"{f'cat > {step.file}' if step.file else 'python -'} <<'END'\n{script}END\n"
            if not step.manner:
                script += f'(export -p; printf "cd %q\\n" "$PWD") > {folder}/session\n'
            terminal = Terminal(script, folder, number, env)
            stack.callback(terminal.kill)
            if not step.manner:
                terminal.finish()
            terminal.expect(step.cue, step.output)
            if step.manner:
                assert step.cue or step.output, f"nothing says when this is ready:\n{script}"
                {"Ctrl-C after": Terminal.interrupt, "goes on after": running.append}[step.manner](terminal)
