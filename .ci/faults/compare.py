"""Sets three methods against the same faults, and counts their catches by one rule."""

import statistics
import sys
from collections.abc import Callable

from plant import MAPS, Fault
from program import Outcome, first_catch

# What the runner reports whichever check is on: loom's findings, and a program that breaks down.
BY_LOOM = ("data-race", "deadlock", "no-progress")
BREAKDOWNS = ("crash", "hang", "panic")


def searches(name: str, scenario: str | None) -> list[list[str]]:
    own = [["check", name, "--scenario", scenario]] if scenario else []
    return [*own, ["check", name, "--preemptions", "1"], ["check", name, "--random", "1000"]]


def compare(faults: list[Fault]) -> None:
    # The conditions of `lock` are not the flow audit's, and stay on without it, so its faults show nothing here.
    faults = [fault for fault in faults if fault.map != "lock"]
    # Stress gets the time that the flow audit's searches take when they find nothing.
    budget: dict[str, float] = {}
    for name in MAPS:
        sound = first_catch(searches(name, None), [])
        if sound.kind:
            sys.exit(f"error: the {name} fails with nothing planted: {sound.kind}")
        budget[name] = sound.seconds

    def stress(fault: Fault) -> list[list[str]]:
        # A quarter of the time on few keys, where threads meet, and then on enough to change the shape.
        sizes = (("8", 0.25), ("64" if fault.map == "list" else "2000", 0.75))
        return [["stress", fault.map, "--keys", keys, "--seconds", f"{budget[fault.map] * part:.2f}"] for keys, part in sizes]

    methods: dict[str, Callable[[Fault], list[list[str]]]] = {
        "model checking, with the flow audit": lambda fault: searches(fault.map, fault.scenario),
        "model checking, histories alone": lambda fault: [[*it, "--no-flows"] for it in searches(fault.map, fault.scenario)],
        "stress on real threads": stress,
    }
    print("| method | caught | by its own checks | by loom | as a crash, hang or panic | median seconds |")
    print("|" + " --- |" * 6)
    missed: list[str] = []
    for method, commands in methods.items():
        # The model checker finds a thread that spins by itself, and stress has only the clock.
        patience = 5 if commands is stress else 300
        outcomes = [first_catch(commands(fault), [fault.number], budget[fault.map] + patience) for fault in faults]
        missed += [f"{method} misses: {fault.name}" for fault, it in zip(faults, outcomes) if not it.kind]
        print(row(method, outcomes), flush=True)
    print("", *missed, sep="\n")


def row(method: str, outcomes: list[Outcome]) -> str:
    caught = [outcome for outcome in outcomes if outcome.kind]
    loom, broken = (sum(outcome.kind in kinds for outcome in caught) for kinds in (BY_LOOM, BREAKDOWNS))
    seconds = f"{statistics.median(outcome.seconds for outcome in caught):.2f}" if caught else ""
    return f"| {method} | {len(caught)} of {len(outcomes)} | {len(caught) - loom - broken} | {loom} | {broken} | {seconds} |"
