"""The deployment files agree with the product and pass their own checkers."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import typer.main
import yaml
from prometheus_client import generate_latest

from tests.needs import ROOT, require
from tests.service.kafka.broker import SCRIPT, bootstrap, prefix, wait_for  # noqa: F401
from tests.service.kafka.harness import Site
from wakeline.service.cli.main import build_app
from wakeline.service.config.sections import all_sections
from wakeline.service.kafka.worker.monitor import Status
from wakeline.service.web.metrics import Metrics

DEPLOY = ROOT / "deploy"
MANIFESTS = sorted((DEPLOY / "kubernetes").glob("*.yaml"))


def passes(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def documents():
    return [document for path in MANIFESTS for document in yaml.safe_load_all(path.read_text())]


def test_prometheus_rules_are_valid_and_fire_when_they_should():
    require(shutil.which("promtool"), "promtool is not installed")
    passes("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    passes("promtool", "test", "rules", ROOT / "tests/deploy/rules_test.yml")


def test_the_scene_in_which_every_rule_fires_counts_every_rule():
    groups = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
    scenes = yaml.safe_load((ROOT / "tests/deploy/rules_test.yml").read_text())["tests"]
    [scene] = [each for each in scenes if each["name"] == "every rule can fire"]
    assert scene["promql_expr_test"][0]["exp_samples"][0]["value"] == sum(len(g["rules"]) for g in groups)


def test_rules_and_docs_name_only_what_a_fresh_worker_exports():
    metrics = Metrics()
    metrics.watch(lambda: Status(None, lag={0: 0}, drift={"modes": {"modes": 0.0}}))
    page = generate_latest(metrics.registry).decode()
    rules = (DEPLOY / "prometheus/rules.yml").read_text()
    for name in re.findall(r"wakeline_\w+", rules):
        assert re.search(rf"^{name}\b", page, re.MULTILINE), name
    for label, choices in re.findall(r'(problem|reason)[=!~]+"([\w|]+)"', rules):
        assert all(f'{label}="{choice}"' in page for choice in choices.split("|"))
    [row] = re.findall(
        r"^\| `wakeline_problems_total.*", (ROOT / "docs/using/operating.md").read_text(), re.MULTILINE
    )
    assert set(re.findall(r"`(\w+)`", row)) == set(re.findall(r'problem="(\w+)"', page))
    documented = set(re.findall(r"`(wakeline_\w+)", (ROOT / "docs/using/operating.md").read_text()))
    assert documented == set(re.findall(r"^# TYPE (wakeline_\w+)", page, re.MULTILINE))


def test_compose_file_fits_its_schema():
    passes(
        sys.executable,
        "-m",
        "check_jsonschema",
        "--builtin-schema",
        "vendor.compose-spec",
        DEPLOY / "compose.yaml",
    )


def test_manifests_fit_their_schemas():
    import kubernetes_validate

    for document in documents():
        assert kubernetes_validate.validate(document, "1.33", strict=True)


def test_deployed_commands_and_variables_exist():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    pods = [each["spec"]["template"]["spec"] for each in documents() if each["kind"] == "Deployment"]
    commands = [service["command"] for service in services if "build" in service]
    commands += [container["args"] for pod in pods for container in pod["containers"]]
    commands.append(json.loads(re.search(r"^CMD (.*)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1]))
    app = typer.main.get_command(build_app())
    assert len(commands) == 6
    for name, *arguments in commands:
        app.commands[name].make_context(name, list(arguments))
        for path in (argument for argument in arguments if argument.startswith("/data/")):
            assert (ROOT / f"service{path}").exists()
    known = {f"WAKELINE_{name.upper()}" for section in all_sections() for name in section.model_fields}
    text = "".join(path.read_text() for path in [*MANIFESTS, DEPLOY / "compose.yaml"])
    assert set(re.findall(r"WAKELINE_[A-Z_]+", text)) <= known


@pytest.mark.parametrize(
    ("arguments", "code"), [(["dance"], 2), (["start", "--port", "x"], 2), (["status"], 1), (["stop"], 0)]
)
def test_the_broker_script_without_a_broker(tmp_path, arguments, code):
    (tmp_path / "pid").write_text(str(os.getpid()))  # as after a reboot: the id is now another process's
    assert subprocess.run([SCRIPT, *arguments, "--dir", tmp_path], capture_output=True).returncode == code


def test_the_webhook_example_delivers_in_order_through_a_failure(bootstrap, prefix, tmp_path):  # noqa: F811
    received, statuses = [], iter([503, 200, 400])

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            received.append((self.headers["Idempotency-Key"], alert["track"]))
            self.send_response(next(statuses, 200))
            self.end_headers()

    site = Site(bootstrap, prefix, tmp_path)
    site.create("alerts")
    site.send([{"id": name, "track": "ship"} for name in "abc"], "alerts")
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        example = subprocess.Popen(
            [sys.executable, DEPLOY / "webhook.py", bootstrap, site.topic("alerts")],
            env=os.environ | {"WEBHOOK_URL": f"http://127.0.0.1:{server.server_port}/"},
        )
        try:
            wait_for(lambda: site.drained("alerts", f"{site.topic('alerts')}.webhook"), "the last commit")
        finally:
            example.kill()
            example.wait()
            server.shutdown()
    assert received == [(name, "ship") for name in "aabc"]
