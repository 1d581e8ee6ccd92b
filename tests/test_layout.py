"""The source stays easy to walk through."""

from collections import Counter

from tests.needs import ROOT

FOLDERS = ("kernels", "models", "service", "benchmarks", "tools", "tests")


def test_no_folder_holds_over_a_dozen_files():
    paths = (path.relative_to(ROOT) for folder in FOLDERS for path in (ROOT / folder).rglob("*"))
    kept = [path for path in paths if not any(part.startswith((".", "__pycache__")) for part in path.parts)]
    counts = Counter(str(path.parent) for path in kept if (ROOT / path).is_file())
    assert counts["service/cli"] > 0
    assert {folder for folder, count in counts.items() if count > 12} == set()
