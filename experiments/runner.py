"""The command line that the experiments share, and results that survive an interruption."""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any


def arguments(description: str | None, **counts: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder with the CSV files")
    parser.add_argument("--results", type=Path, default=Path("results"), help="default: results")
    for name, default in counts.items():
        flag = "--" + name.replace("_", "-")
        parser.add_argument(flag, type=int, default=default, help=f"default: {default}")
    parsed = parser.parse_args()
    parsed.results.mkdir(parents=True, exist_ok=True)
    return parsed


def remembered(results: Path, key: str, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """The stored result for `key`; or compute it, with its time in seconds, and store it."""
    path = results / f"{key}.json"
    if not path.exists():
        began = time.perf_counter()
        result = compute()
        result.setdefault("seconds", time.perf_counter() - began)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".part")
        draft.write_text(json.dumps(result))
        draft.replace(path)
        print(f"{key}: {result['seconds']:.1f} s", file=sys.stderr)
    return json.loads(path.read_text())


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for the manual."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
