import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[3]


def test_only_the_tested_minor_version_of_duckdb_is_allowed():
    pins = (ROOT / "constraints.txt").read_text(encoding="utf-8")
    major, minor = re.search(r"^duckdb==(\d+)\.(\d+)\.", pins, re.MULTILINE).groups()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    bounds = [requirement for requirement in project["dependencies"] if requirement.startswith("duckdb")]
    assert bounds == [f"duckdb>={major}.{minor},<{major}.{int(minor) + 1}"]
