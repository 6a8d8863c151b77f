"""The flights flown so far by this code, kept so that a stopped scoreboard can go on."""

from __future__ import annotations

import ast
import contextlib
import hashlib
import json
import subprocess
from pathlib import Path
from typing import NamedTuple

from casmo_ros.bench.figures.rows import Figure
from casmo_ros.bench.missions import Row
from casmo_ros.bench.paper.trials import append_to_journal
from casmo_ros.files import config_path, read_text

PACKAGE = Path(__file__).parents[2]
# No flight in one process runs these, or they only word its figures.
_NOT_FLOWN = (
    *("cli/", "doctor/", "graph/", "nodes/", "bench/hazards/summary.py", "bench/hazards/baseline.py"),
    *(f"bench/figures/{name}.py" for name in ("journal", "measures", "page", "rows")),
)


class Entry(NamedTuple):
    flight: str  # its repr
    seed: int
    row: Row  # empty after an error
    error: str
    cpu_s: float
    commit: str
    processor: str


class Journal:
    def __init__(self, folder: Path, digest: str) -> None:
        self.path, self.digest = folder / f"{digest}.jsonl", digest
        self._entries: dict[tuple[str, int], Entry] = {}
        for line in read_text(self.path).splitlines() if self.path.exists() else []:
            with contextlib.suppress(ValueError, TypeError):  # a damaged line's flight is simply flown again
                entry = Entry(**json.loads(line))
                self._entries[entry.flight, entry.seed] = entry

    def entries(self, figure: Figure) -> list[Entry]:
        flight = repr(figure.flight)
        return [self._entries[flight, seed] for seed in figure.seeds if (flight, seed) in self._entries]

    def add(self, entry: Entry) -> None:
        append_to_journal(self.path, "\n" + json.dumps(entry._asdict()))  # the newline ends a line that was cut short
        self._entries[entry.flight, entry.seed] = entry


def source_digest(package: Path = PACKAGE) -> str:
    """Of the code and configuration that fly. Comments, docstrings and layout do not count."""
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        name = path.relative_to(package).as_posix()
        if not name.startswith(_NOT_FLOWN):
            digest.update(f"{name}:{_code(path)}".encode())
    for path in sorted(config_path("fast.yaml").parent.iterdir()):
        if path.suffix in (".yaml", ".json"):
            lines = (line.partition("#")[0].rstrip() for line in read_text(path).splitlines())
            digest.update(f"{path.name}:{[line for line in lines if line]}".encode())
    return digest.hexdigest()[:12]


def current_commit() -> str:
    """With a plus if the code differs from it."""
    try:
        commit, changes = _git("rev-parse", "--short=7", "HEAD"), _git("status", "--porcelain", ".", "../config")
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
    return f"{commit}+" if changes else commit


def _git(*arguments: str) -> str:
    return subprocess.run(["git", *arguments], cwd=PACKAGE, capture_output=True, text=True, check=True).stdout.strip()


def _code(path: Path) -> str:
    tree = ast.parse(read_text(path))
    for node in ast.walk(tree):
        if isinstance(node, (ast.Module, ast.ClassDef, ast.FunctionDef)) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.dump(tree)
