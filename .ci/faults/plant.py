"""Builds a scratch copy of the crate with every fault and every weakened ordering in it.

Building once for each would take hours. So in the copy, and only there, each edit sits behind a
numbered switch, and the environment variable PLANTED lists those that are on.

A fault in the table of a map, such as hash.toml, has a `name`, edits, and either the `scenario` of the
default suite that catches it and the `kind` of violation, or why it is `missed`. One in any other
table here names the library's unit `test` that it makes fail, unless it is `missed` too.
An edit's `old` must occur once in its
`file`, spacing and comments aside. It is an expression, or has one between « and », and `new` takes
that expression's place. orderings.toml says which orderings are weakened.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SCRATCH = ROOT / "target/planted"
MAPS = ("hash", "list", "tree", "lock", "word-hash", "word-tree")

# An ordering, or a fence that has only one half to lose. The first branch passes over other text.
ORDERING = re.compile(
    r"""//[^\n]* | \buse\ [^;]*;
    | (?:\w+::)*fence(?:::<\w+>)?\((?:\w+::)*(?P<fence>Acquire|Release)\)
    | \b(?:\w+::)*(?P<word>Acquire|Release|AcqRel)\b""",
    re.VERBOSE,
)
UNIT_TESTS = re.compile(r"^mod tests \{", re.MULTILINE)

SWITCH = """
#[inline(never)]
fn planted(number: usize) -> bool {
    static PLANTED: std::sync::LazyLock<[bool; 4096]> = std::sync::LazyLock::new(|| {
        let (numbers, mut on) = (std::env::var("PLANTED").unwrap_or_default(), [false; 4096]);
        numbers.split_whitespace().for_each(|number| on[number.parse::<usize>().unwrap()] = true);
        on
    });
    PLANTED[number]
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
    scenario: str | None
    kind: str | None
    test: str | None
    missed: str | None


@dataclass(frozen=True)
class Judges:
    """The checks that are asked about an ordering."""

    suites: tuple[str, ...]
    tests: tuple[str, ...]
    # For the exact search of the first suite's map.
    scenarios: tuple[str, ...]
    # For random schedules on that map.
    random: tuple[str, ...]


@dataclass(frozen=True)
class Weakening:
    number: int
    name: str
    judges: Judges
    excused: bool


@dataclass
class Plan:
    edits: list[Edit] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    weakenings: list[Weakening] = field(default_factory=list)

    def next_number(self) -> int:
        return len(self.faults) + len(self.weakenings)


def table(name: str) -> dict[str, Any]:
    return tomllib.loads((HERE / f"{name}.toml").read_text())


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
    if not (ROOT / file).is_file():
        sys.exit(f"error: an edit names {file}, which is not there")
    found = list(re.finditer(pattern, (ROOT / file).read_text()))
    if len(found) != 1:
        sys.exit(f"error: an edit no longer applies: {old} occurs {len(found)} times in {file}")
    return found[0].span(1)


def read_faults(plan: Plan) -> None:
    for name in sorted(path.stem for path in HERE.glob("*.toml")):
        forms = [{"scenario", "kind"}, {"missed"}] if name in MAPS else [{"test"}, {"test", "missed"}]
        for entry in table(name).get("fault", []):
            if entry.keys() - {"name", "edit"} not in forms:
                sys.exit(f"error: {entry['name']}: beside `name` and `edit`, it needs one of {forms}")
            fault = Fault(plan.next_number(), name, entry["name"], *map(entry.get, ("scenario", "kind", "test", "missed")))
            for edit in entry["edit"]:
                plan.edits.append(Edit(edit["file"], *locate(edit["file"], edit["old"]), edit["new"], fault.number))
            plan.faults.append(fault)


def weaker(found: re.Match[str], number: int) -> dict[str, str]:
    """The code that is left when each half of an ordering is taken away. `number` is the first's switch."""
    acquire, release, relaxed = (f"std::sync::atomic::Ordering::{it}" for it in ("Acquire", "Release", "Relaxed"))
    if found["fence"]:
        return {found["fence"]: "()"}
    if found["word"] == "AcqRel":
        return {"Release": f"if crate::planted({number + 1}) {{ {relaxed} }} else {{ {acquire} }}", "Acquire": release}
    return {found["word"]: relaxed} if found["word"] else {}


def read_orderings(plan: Plan, file: str, judges: Judges, excuses: set[tuple[str, int, str]]) -> None:
    """Takes the excuses that it uses out of `excuses`."""
    text = UNIT_TESTS.split((ROOT / file).read_text())[0]
    for found in ORDERING.finditer(text):
        for half, new in weaker(found, plan.next_number()).items():
            word = found.lastgroup or ""
            start = found.start(word)
            line, column = text.count("\n", 0, start) + 1, start - text.rfind("\n", 0, start)
            name = f"{file}:{line}:{column} {found[word]} without {half}"
            plan.edits.append(Edit(file, *found.span(), new, plan.next_number()))
            plan.weakenings.append(Weakening(plan.next_number(), name, judges, (file, start, half) in excuses))
            excuses.discard((file, start, half))


def read_weakenings(plan: Plan) -> None:
    orderings = table("orderings")
    excuses: set[tuple[str, int, str]] = set()
    for excuse in orderings.get("excuse", []):
        if not excuse.get("why"):
            sys.exit(f"error: the excuse for {excuse['at']} does not say why")
        start, _ = locate(excuse["file"], excuse["at"])
        excuses |= {(excuse["file"], start, half) for half in excuse["misses"]}
    for code in orderings["code"]:
        judges = Judges(*(tuple(code.get(key, ())) for key in ("suites", "tests", "scenarios", "random")))
        for pattern in code["files"]:
            paths = sorted(path for path in ROOT.glob(pattern) if not path.stem.endswith("tests"))
            if not paths:
                sys.exit(f"error: orderings.toml names {pattern}, which is not there")
            for path in paths:
                read_orderings(plan, str(path.relative_to(ROOT)), judges, excuses)
    for file, _, half in excuses:
        sys.exit(f"error: an excuse for {half} in {file} names no ordering that is weakened")


def render(text: str, start: int, end: int, edits: list[Edit]) -> str:
    """`text[start:end]` with the edits, which are sorted outermost first and may nest."""
    if not edits:
        return text[start:end]
    edit, rest = edits[0], edits[1:]
    inner = [other for other in rest if other.start < edit.end]
    if any(other.end > edit.end for other in inner):
        sys.exit(f"error: two edits overlap in {edit.file}")
    kept = render(text, edit.start, edit.end, inner)
    switch = f"(if crate::planted({edit.number}) {{ {edit.new} }} else {{ {kept} }})"
    # An edit of statements is a statement itself.
    switch += ";" if text[edit.end - 1] == ";" else ""
    return text[start : edit.start] + switch + render(text, edit.end, end, rest[len(inner) :])


def read() -> Plan:
    """Everything that can be switched on. Exits if an entry no longer matches the source."""
    plan = Plan()
    read_faults(plan)
    read_weakenings(plan)
    return plan


def sources(plan: Plan) -> dict[str, str]:
    """The text of each file that differs in the scratch copy."""
    lints = "#![allow(warnings, unsafe_op_in_unsafe_fn)]\n"
    texts = {"src/lib.rs": lints + (ROOT / "src/lib.rs").read_text() + SWITCH}
    for file in {edit.file for edit in plan.edits}:
        text = (ROOT / file).read_text()
        own = sorted((edit for edit in plan.edits if edit.file == file), key=lambda edit: (edit.start, -edit.end))
        texts[file] = render(text, 0, len(text), own)
    return texts


def write_copy(plan: Plan) -> None:
    write_texts(sources(plan), SCRATCH)


def write_texts(texts: dict[str, str], scratch: Path) -> None:
    """Copies the checkout, with these texts in place of its own."""
    copy, fresh = scratch / "source", scratch / "fresh"
    shutil.rmtree(fresh, ignore_errors=True)
    ignore = shutil.ignore_patterns("target", ".git", "fuzz", "benches")
    shutil.copytree(ROOT, fresh, ignore=ignore, copy_function=shutil.copy)
    for file, text in texts.items():
        (fresh / file).write_text(text)
    # Cargo goes by times, so a file that is as it was in the last copy keeps its time, and is not built again.
    for path in fresh.rglob("*"):
        old = copy / path.relative_to(fresh)
        if path.is_file() and old.is_file() and old.read_bytes() == path.read_bytes():
            shutil.copystat(old, path)
    shutil.rmtree(copy, ignore_errors=True)
    fresh.rename(copy)


def compile_copy(arguments: list[str], scratch: Path) -> tuple[Path | None, list[dict[str, Any]]]:
    """Builds one program in a scratch copy. Gives that, or else the compiler's errors."""
    built = subprocess.run(
        ["cargo", *arguments, "--quiet", "--release", "--features=cli", "--message-format=json"],
        cwd=scratch / "source",
        env=os.environ | {"CARGO_TARGET_DIR": str(scratch)},
        stdout=subprocess.PIPE,
        check=False,
    )
    lines = [json.loads(line) for line in built.stdout.splitlines()]
    if built.returncode != 0:
        return None, [line["message"] for line in lines if line.get("message", {}).get("level") == "error"]
    return Path(next(filter(None, (line.get("executable") for line in lines)))), []


def give_up(errors: list[dict[str, Any]], scratch: Path) -> NoReturn:
    sys.exit("".join(error["rendered"] for error in errors) + f"error: the copy in {scratch / 'source'} does not build")


def cargo(*arguments: str) -> Path:
    """Builds one program in the scratch copy of the faults."""
    program, errors = compile_copy(list(arguments), SCRATCH)
    return program or give_up(errors, SCRATCH)
