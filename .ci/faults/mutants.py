"""Sets the default `flowkeep check` against a seeded sample of mechanical edits.

A whole check for each mutant would take hours. So the check is cut into slices, the cheapest first, and
a mutant meets only those of the maps that its file bears on, until one catches it. Many mutants are
switched on at once, and are split up if the slice fails. Only a mutant that fails by itself is caught.
Each of these savings can lose a catch. One could make one up: a slice counts as hung long before the
check itself would give up on it.
"""

import argparse
import hashlib
import json
import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import mutate
import plant
import program
from mutate import Mutant

SCRATCH = plant.ROOT / "target/mutants"
LEAST_SHARE = 0.95
# The first pattern that a file matches says which maps' checks are asked about it.
BEARS_ON = {
    "structures/hash/": ("hash", "lock"),
    "structures/list/": ("list",),
    "structures/lock/": ("lock",),
    "structures/tree/word": ("word-tree",),
    "structures/tree/": ("tree", "word-tree"),
    "structures/word_hash/": ("word-hash",),
    "structures/word_tree/": ("word-tree",),
    "structures/words/": ("word-hash", "word-tree"),
    "structures/shared/(migration|zeroed)": ("hash", "word-hash"),
    "structures/": ("tree", "hash", "list", "lock"),
    "src/": ("hash", "list", "tree"),
}
# Each search, how many slices it is cut into, and how many mutants meet a slice together. The first
# row is a small part of a later one, and catches most.
ROUNDS = (("random", [0], 48, 1), ("threads", [0], 1, 8), ("collector", range(12), 12, 16), ("random", range(12), 12, 16),
          ("exact", range(8), 8, 32), ("loom", range(16), 16, 32))  # fmt: skip
# About five times what a slice takes on a sound map. To count as hung, a mutant must outlast five times this.
CPU_SECONDS = {"random": 4, "threads": 4, "collector": 4, "exact": 6, "loom": 15}
# Shrinking a failure changes no verdict, and takes most of the time of a catch.
SHRINKING = ("src/model/shrink.rs", "const PATIENCE: Duration = «Duration::from_secs(30)»")


def build(candidates: list[Mutant], size: int) -> tuple[Path, list[Mutant]]:
    """The program, and the first mutants that compile. A mutant's switch is its place among the candidates."""
    # Finding out again which do not compile would cost a build.
    rejected = SCRATCH / "rejected.txt"
    known = set(rejected.read_text().split()) if rejected.exists() else set()
    numbers = {mutant: number for number, mutant in enumerate(candidates) if digest(mutant) not in known}
    while True:
        sample = list(numbers)[:size]
        edits = [plant.Edit(it.file, it.start, it.end, f"/*<{numbers[it]}*/ {it.code} /*>*/", numbers[it]) for it in sample]
        texts = plant.sources(plant.Plan(edits))
        texts["src/lib.rs"] += mutate.SUPPORT
        (start, end), text = plant.locate(*SHRINKING), (plant.ROOT / SHRINKING[0]).read_text()
        texts[SHRINKING[0]] = f"{text[:start]}Duration::ZERO{text[end:]}"
        plant.write_texts(texts, SCRATCH)
        binary, errors = plant.compile_copy(["build", "--bin", "flowkeep"], SCRATCH)
        if binary:
            return binary, sample
        for number in {number for error in errors for number in blamed(error["spans"])} or plant.give_up(errors, SCRATCH):
            print(f"does not compile: {candidates[number].name}", flush=True)
            del numbers[candidates[number]]
            with rejected.open("a") as file:
                print(digest(candidates[number]), file=file)


def digest(mutant: Mutant) -> str:
    return hashlib.sha256(repr(mutant).encode() + (plant.ROOT / mutant.file).read_bytes()).hexdigest()


def blamed(spans: list[dict]) -> Iterator[int]:
    """The mutants in whose code an error lies."""
    for span in spans:
        before = (SCRATCH / "source" / span["file_name"]).read_bytes()[: span["byte_start"]].decode()
        if found := re.search(r"/\*<(\d+)\*/(?!.*/\*>\*/)", before, re.DOTALL):
            yield int(found[1])


class Trial:
    """Runs slices. It remembers their verdicts for as long as the program is the same, and which slice
    caught each mutant for longer, to try that one first."""

    def __init__(self, binary: Path, numbers: dict[Mutant, int]) -> None:
        self.binary, self.numbers, self.file = binary, numbers, SCRATCH / "verdicts.json"
        kept = json.loads(self.file.read_text()) if self.file.exists() else {}
        self.digest = hashlib.sha256(binary.read_bytes()).hexdigest()
        self.verdicts: dict[str, str | None] = kept["verdicts"] if kept.get("digest") == self.digest else {}
        self.hints: dict[str, str] = kept.get("hints", {})
        # The slice that caught each mutant, and as what.
        self.caught: dict[Mutant, tuple[str, str]] = {}

    def verdict(self, piece: str, group: list[Mutant], patience: int = 1) -> str | None:
        numbers = sorted(self.numbers[it] for it in group)
        if (key := f"{piece} {numbers} {patience}") not in self.verdicts:
            name, part = piece.split()
            seconds = patience * CPU_SECONDS[part.split(":")[0]]
            limits = ["prlimit", f"--cpu={seconds}:{seconds + 1}", f"--data={2 << 30}", "--core=0"]
            ran = program.execute([*limits, str(self.binary), "check", name, "--slice", part, "--jobs=1", "--json"], numbers, 600)
            self.verdicts[key] = kind_of(ran)
            self.file.write_text(json.dumps({"digest": self.digest, "verdicts": self.verdicts, "hints": self.hints}))
        return self.verdicts[key]

    def meet(self, piece: str, group: list[Mutant]) -> None:
        if not group or not (kind := self.verdict(piece, group)):
            return
        if len(group) > 1:
            self.meet(piece, group[::2])
            self.meet(piece, group[1::2])
            return
        if control := self.verdict(piece, []):
            sys.exit(f"error: the slice {piece} fails with no mutant: {control}")
        # What is only slow is not caught, nor is what real threads do not find twice running.
        if kind == "hang" or "threads" in piece:
            kind = self.verdict(piece, group, patience=5)
        if kind:
            self.caught[group[0]], self.hints[group[0].name] = (piece, kind), piece
            print(f"{group[0].name}: {kind}, in {piece}", flush=True)

    def run(self, sample: list[Mutant], explained: set[str], searches: list[str]) -> None:
        for mutant in sample:
            if mutant.name in self.hints:
                self.meet(self.hints[mutant.name], [mutant])
        for search, parts, count, together in (it for it in ROUNDS if it[0] in searches):
            for name in plant.MAPS if search != "collector" else BEARS_ON["src/"]:
                for part in parts:
                    alive = sorted((it for it in sample if it not in self.caught and name in maps_of(it)), key=lambda it: it.name)
                    # Those that are known to do no harm go together, and neighbours apart, since one may hide another.
                    harmless, others = ([it for it in alive if (it.name in explained) == want] for want in (True, False))
                    groups = -(-len(others) // together)
                    for group in (harmless, *(others[first::groups] for first in range(groups))):
                        self.meet(f"{name} {search}:{part}/{count}", group)


def maps_of(mutant: Mutant) -> tuple[str, ...]:
    return next(maps for pattern, maps in BEARS_ON.items() if re.match(pattern, mutant.file))


def kind_of(ran: program.Ran | None) -> str | None:
    """What the check has reported. A refusal is no catch."""
    if ran is None or "SIGXCPU" in ran.stdout:
        return "hang"
    if ran.returncode in (0, 2):
        return None
    return json.loads(ran.stdout.splitlines()[0])["violation"]["kind"] if ran.stdout else "crash"


def report(sample: list[Mutant], caught: dict[Mutant, tuple[str, str]], classes: dict[str, str]) -> float:
    """Prints a table, and returns the share that is caught of those that change behaviour."""
    fates = {it: "caught" if it in caught else classes.get(it.name, "missed") for it in sample}
    for mutant in sample:
        if mutant.name in classes and mutant in caught:
            print(f"note: survivors.toml lists a mutant that is caught: {mutant.name}")
        elif mutant.name not in classes and mutant not in caught:
            print(f"survives, and survivors.toml does not say why: {mutant.name}")
    columns = ("caught", "missed", "same", "tuning")
    print("", "| edit | " + " | ".join(columns) + " |", "|" + " --- |" * 5, sep="\n")
    for kind in (*mutate.KINDS, "all"):
        counts = Counter(fate for it, fate in fates.items() if kind in (it.kind, "all"))
        print(f"| {kind} | " + " | ".join(str(counts[column]) for column in columns) + " |")
    print("\nBy search:", dict(Counter(re.split("[ :]", piece)[1] for piece, _ in caught.values())))
    print("As:", dict(Counter(kind for _, kind in caught.values()).most_common()))
    return counts["caught"] / (counts["caught"] + counts["missed"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--size", type=int, default=300)
    parser.add_argument("--searches", nargs="*", default=[it[0] for it in ROUNDS], help="run only these")
    parser.add_argument("--only", default="", metavar="PATTERN", help="run only the mutants whose names match")
    options = parser.parse_args()

    candidates = mutate.ranked(mutate.every(plant.ROOT), options.seed)
    survivors = plant.table("survivors")
    classes = {name: fate for fate, reasons in survivors.items() for name, why in reasons.items() if why}
    for name in classes.keys() - {it.name for it in candidates}:
        print(f"note: survivors.toml lists a mutant that the source no longer has: {name}")
    binary, sample = build(candidates, options.size)
    print(f"{len(sample)} of {len(candidates)} mutants, from seed {options.seed}", flush=True)
    trial = Trial(binary, {mutant: number for number, mutant in enumerate(candidates)})
    sample = [it for it in sample if re.search(options.only, it.name)]
    trial.run(sample, {name for name, fate in classes.items() if fate != "missed"}, options.searches)
    share = report(sample, trial.caught, classes)
    print(f"The default check catches {share:.1%} of those that change behaviour, and must catch {LEAST_SHARE:.0%}.")
    return int(share < LEAST_SHARE)


if __name__ == "__main__":
    sys.exit(main())
