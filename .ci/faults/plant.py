"""Builds a scratch copy of the crate with every fault and every weakened ordering in it.

Building once for each would take hours. So in the copy, and only there, each edit sits behind a
switch, and the environment variable PLANTED picks one.

A fault in hash.toml, list.toml or tree.toml has a `name`, the `scenario` of the default suite that
catches it, the `kind` of violation, and edits. An edit's `old` must occur once in its `file`, spacing
aside. It is an expression, or has one between « and », and `new` takes that expression's place.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SCRATCH = ROOT / "target/planted"
MAPS = ("hash", "list", "tree")

# The code that `Model` runs, and the map whose suite is asked about it.
ORDERED = {f"structures/{name}/*.rs": name for name in MAPS} | {
    f"src/sync/garbage/{name}.rs": "tree" for name in ("pool", "reclaim", "seat", "seated", "stack", "tend")
}
# No map's suite runs the standing guard, so its own loom tests are asked.
STANDING = "standing_tests::no_guard_is_taken"
ORDERED["src/sync/garbage/standing.rs"] = STANDING
# What each ordering can be weakened to, and what that takes away.
WEAKER = {
    "Acquire": [("Relaxed", "Acquire")],
    "Release": [("Relaxed", "Release")],
    "AcqRel": [("Acquire", "Release"), ("Release", "Acquire")],
}

SWITCH = """
#[inline(never)]
fn planted(number: usize) -> bool {
    static PLANTED: std::sync::LazyLock<Option<usize>> =
        std::sync::LazyLock::new(|| std::env::var("PLANTED").ok()?.parse().ok());
    *PLANTED == Some(number)
}
"""


@dataclass(frozen=True)
class Edit:
    file: str
    start: int
    end: int
    new: str
    number: int


@dataclass(frozen=True)
class Fault:
    number: int
    map: str
    name: str
    scenario: str
    kind: str


@dataclass(frozen=True)
class Weakening:
    number: int
    map: str
    name: str
    # The comment above it says "Loom misses Acquire" or "... Release", and why.
    excused: bool


def locate(file: str, old: str) -> tuple[int, int]:
    """The span of the expression that `old` names."""
    if "«" not in old:
        old = f"«{old}»"
    # rustfmt may break a line, add a comma before a bracket, or put a comment between two tokens.
    gap = r"(?:\s|//[^\n]*\n)*"
    special = {"«": "(", "»": ")", ")": rf"(?:,{gap})?\)", "}": rf"(?:,{gap})?\}}"}
    pattern = ""
    for token in re.findall(r"\w+|\S", old):
        pattern += ("" if token == "»" or not pattern or pattern == "(" else gap) + special.get(token, re.escape(token))
    found = list(re.finditer(pattern, (ROOT / file).read_text()))
    if len(found) != 1:
        sys.exit(f"an edit no longer applies: {old} occurs {len(found)} times in {file}")
    return found[0].span(1)


def read_faults(edits: list[Edit]) -> list[Fault]:
    faults: list[Fault] = []
    for name in MAPS:
        for entry in tomllib.loads((ROOT / f".ci/faults/{name}.toml").read_text())["fault"]:
            fault = Fault(len(faults), name, entry["name"], entry["scenario"], entry["kind"])
            for edit in entry["edit"]:
                edits.append(Edit(edit["file"], *locate(edit["file"], edit["old"]), edit["new"], fault.number))
            faults.append(fault)
    return faults


def read_weakenings(edits: list[Edit], first: int) -> list[Weakening]:
    weakenings: list[Weakening] = []
    for pattern, name in ORDERED.items():
        for path in sorted(ROOT.glob(pattern)):
            file, text = str(path.relative_to(ROOT)), path.read_text()
            for word in re.finditer(r"//[^\n]*|\buse [^;]*;|\b(Acquire|Release|AcqRel)\b", text):
                before = text[: word.start()]
                comments = re.findall(r"(?:^[ ]*//[^\n]*\n)+", before, re.MULTILINE)
                prose = " ".join("".join(comments[-1:]).replace("//", " ").split())
                missed = "".join(re.findall(r"Loom misses ((?:Acquire|Release| and )+)", prose))
                line = before.count("\n") + 1
                for weaker, lost in WEAKER.get(word[1], []):
                    number = first + len(weakenings)
                    edits.append(Edit(file, *word.span(), f"std::sync::atomic::Ordering::{weaker}", number))
                    label = f"{file}:{line}:{word.start() - before.rfind(chr(10))} {word[1]} to {weaker}"
                    weakenings.append(Weakening(number, name, label, lost in missed))
    return weakenings


def render(text: str, start: int, end: int, edits: list[Edit]) -> str:
    """`text[start:end]` with the edits, which are sorted outermost first and may nest."""
    if not edits:
        return text[start:end]
    edit, rest = edits[0], edits[1:]
    inner = [other for other in rest if other.start < edit.end]
    if any(other.end > edit.end for other in inner):
        sys.exit(f"two edits overlap in {edit.file}")
    kept = render(text, edit.start, edit.end, inner)
    switch = f"(if crate::planted({edit.number}) {{ {edit.new} }} else {{ {kept} }})"
    return text[start : edit.start] + switch + render(text, edit.end, end, rest[len(inner) :])


def keep_fastrand(section: re.Match[str]) -> str:
    return "".join(line for line in section[0].splitlines(True) if line.startswith(("[", "fastrand")))


def cargo(*arguments: str) -> Path:
    """Builds one program in the scratch copy."""
    built = subprocess.run(
        ["cargo", *arguments, "--quiet", "--release", "--features", "cli", "--message-format=json-render-diagnostics"],
        cwd=SCRATCH / "source",
        env=os.environ | {"CARGO_TARGET_DIR": str(SCRATCH)},
        stdout=subprocess.PIPE,
        check=True,
    )
    return Path(next(filter(None, (json.loads(line).get("executable") for line in built.stdout.splitlines()))))


def build() -> tuple[Path, list[Fault], list[Weakening]]:
    """The scratch copy's binary, and what can be switched on in it."""
    edits: list[Edit] = []
    faults = read_faults(edits)
    weakenings = read_weakenings(edits, len(faults))
    copy = SCRATCH / "source"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns("target", ".git", "fuzz"))
    files = {edit.file for edit in edits}
    for file in files:
        text = (ROOT / file).read_text()
        own = sorted((edit for edit in edits if edit.file == file), key=lambda edit: (edit.start, -edit.end))
        (copy / file).write_text(render(text, 0, len(text), own))
    lints = "#![allow(warnings, unsafe_op_in_unsafe_fn)]\n"
    (copy / "src/lib.rs").write_text(lints + (ROOT / "src/lib.rs").read_text() + SWITCH)
    # Cargo goes by times, so a written file takes the newest of the inputs', and is not built again.
    files.add("src/lib.rs")
    inputs = [Path(__file__), *Path(__file__).parent.glob("*.toml"), *(ROOT / file for file in files)]
    newest = max(path.stat().st_mtime for path in inputs)
    for file in files:
        os.utime(copy / file, (newest, newest))
    # The benchmarks' peers would take most of the unit tests' build.
    manifest = (ROOT / "Cargo.toml").read_text()
    (copy / "Cargo.toml").write_text(re.sub(r"\[dev-dependencies\]\n(?:.+\n)+", keep_fastrand, manifest))
    return cargo("build", "--bin", "flowkeep"), faults, weakenings
