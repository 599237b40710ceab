"""Reads an lcov file, and reports what it leaves unreached of structures/ and the garbage layer.

usage: coverage.py FILE

unreached.toml has a table for each file, and in it the reason for each function that has such lines.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import plant

FOLDERS = ("structures/", "src/epoch/", "src/memory/")
LEAST_SHARE = 0.98


@dataclass
class Counts:
    """Whether each line of a file was reached, and each way out of each of its conditions."""

    lines: dict[int, bool] = field(default_factory=dict)
    branches: dict[tuple[int, ...], bool] = field(default_factory=dict)


def read(lcov: str) -> dict[str, Counts]:
    files: dict[str, Counts] = defaultdict(Counts)
    for record in lcov.split("end_of_record"):
        found = re.search(rf"^SF:{re.escape(str(plant.ROOT))}/(.*)", record, re.MULTILINE)
        # The maps' folder is included by a path from src.
        file = found[1].removeprefix("src/../") if found else ""
        if not file.startswith(FOLDERS) or file.endswith("tests.rs"):
            continue
        end = plant.UNIT_TESTS.split((plant.ROOT / file).read_text())[0].count("\n")
        counts = files[file]
        for kind, place, times in re.findall(r"^(DA|BRDA):([\d,]+),([\d-]+)$", record, re.MULTILINE):
            line, *branch = map(int, place.split(","))
            table, key = (counts.lines, line) if kind == "DA" else (counts.branches, (line, *branch))
            if line <= end:
                table[key] = table.get(key, False) or times not in ("0", "-")
    return files


def by_function(text: list[str], lines: set[int]) -> Iterator[tuple[str, list[int]]]:
    """Groups lines under the name of the last function that begins at each or before it."""
    groups: dict[str, list[int]] = defaultdict(list)
    for line in sorted(lines):
        names = re.findall(r"^[^/\n]*\b(?:fn|(?<!')static) ([$\w]+)", "\n".join(text[:line]), re.MULTILINE)
        groups[names[-1] if names else ""].append(line)
    yield from groups.items()


def main(lcov: Path) -> int:
    files, reasons, unexplained = read(lcov.read_text()), plant.table("unreached"), 0
    for file, counts in sorted(files.items()):
        text = (plant.ROOT / file).read_text().splitlines()
        for function, lines in by_function(text, {line for line, is_reached in counts.lines.items() if not is_reached}):
            reason = reasons.get(file, {}).get(function)
            unexplained += not reason
            print(f"{file}, {function}: {reason or 'ERROR: unreached.toml gives no reason'}")
            print(*(f"  {line:4} {text[line - 1].strip()}" for line in lines), sep="\n")
    print("\nConditions on lines that are reached, which never go one of their ways:")
    for file, counts in sorted(files.items()):
        text = (plant.ROOT / file).read_text().splitlines()
        for line in sorted({key[0] for key, is_taken in counts.branches.items() if not is_taken and counts.lines.get(key[0])}):
            print(f"  {file}:{line} {text[line - 1].strip()}")

    lines = [it for counts in files.values() for it in counts.lines.values()]
    branches = [it for counts in files.values() for it in counts.branches.values()]
    print()
    for what, reached in (("lines", lines), ("branches", branches)):
        print(f"{sum(reached)} of {len(reached)} {what} are reached: {sum(reached) / len(reached):.1%}.")
    if unexplained or sum(lines) < LEAST_SHARE * len(lines):
        print(f"error: {LEAST_SHARE:.0%} of lines must be reached, and {unexplained} functions lack a reason", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
