"""Shows that the checks can fail.

usage: run.py COMMAND [WORDS]

  match      every fault and excuse still matches the source; it builds nothing
  faults     each planted fault is caught by its test, or by its scenario (as its kind on loom, and by the
             exact search too), or is missed as it says
  orderings  each weakened ordering is caught, unless it has an excuse, and then it is not
  compare    how many faults the flow audit, the history checker alone and plain stress catch
  show       the report for each fault

With WORDS, it takes only the faults or orderings whose names have them.
"""

import subprocess
import sys
from collections.abc import Iterator

import plant
import program
from compare import compare
from plant import Fault, Judges, Weakening


def own_search(fault: Fault) -> list[str]:
    return ["check", fault.map, *(["--scenario", fault.scenario] if fault.scenario else ["--loom"])]


def check_faults(faults: list[Fault]) -> Iterator[str]:
    """Gives what is wrong."""
    for fault in faults:
        if fault.test:
            if not program.tests_pass([fault.test], []):
                yield f"{fault.name}: its test fails with nothing planted"
            elif program.tests_pass([fault.test], [fault.number]) != bool(fault.missed):
                yield f"{fault.name}: " + ("it is listed as missed, but is caught" if fault.missed else "its test passes")
            elif fault.missed:
                print(f"{fault.map}: {fault.name}: missed", flush=True)
            else:
                print(f"{fault.map}: {fault.name}: {fault.test} fails", flush=True)
        elif fault.scenario is None:
            continue
        elif fault.scenario not in program.suite(fault.map):
            yield f"{fault.name}: its scenario is not in the default suite"
        elif program.flowkeep(own_search(fault), []).kind is not None:
            yield f"{fault.name}: its scenario fails with nothing planted"
        elif (kind := program.flowkeep(own_search(fault), [fault.number]).kind) != fault.kind:
            yield f"{fault.name}: expected {fault.kind}, got {kind}"
        elif (exact := program.flowkeep([*own_search(fault), "--exhaustive"], [fault.number]).kind) is None:
            yield f"{fault.name}: the exact search misses it"
        else:
            print(f"{fault.map}: {fault.name}: {kind}; by the exact search, {exact}", flush=True)
    # Since these change nothing that the suite runs, one search with all of them planted will do.
    for name in plant.MAPS:
        missed = [fault for fault in faults if fault.map == name and fault.scenario is None]
        if missed and (kind := program.flowkeep(own_search(missed[0]), [fault.number for fault in missed]).kind):
            yield f"the {name}'s suite now finds a fault that is listed as missed: {kind}"
        else:
            print(*(f"{name}: {fault.name}: missed\n" for fault in missed), sep="", end="", flush=True)


def verdict(judges: Judges, weakenings: list[Weakening]) -> str | None:
    """What the judges find when all these orderings are weakened at once."""
    numbers = [weakening.number for weakening in weakenings]
    if not all(program.tests_pass([words], numbers) for words in judges.tests):
        return "a unit test fails"
    # The quickest come first, and catch most.
    methods = (["--preemptions", "1"], ["--exhaustive", "--seconds", "1"], ["--preemptions", "2"])
    searches = [["check", name, *method] for method in methods for name in judges.suites]
    searches += [["check", judges.suites[0], "--random", "8000", "--scenario", scenario] for scenario in judges.random]
    for scenario in judges.scenarios:
        searches.append(["check", judges.suites[0], "--exhaustive", "--seconds", "30", "--scenario", scenario])
    return program.first_catch(searches, numbers).kind


def check_excuses(judges: Judges, excused: list[Weakening]) -> Iterator[str]:
    """A weaker ordering only adds executions, so if these pass together then each passes alone."""
    found = verdict(judges, excused)
    if found is None:
        for weakening in excused:
            print(f"{weakening.name}: missed, as its excuse says", flush=True)
    elif not excused:
        yield f"{judges} fail with nothing weakened: {found}"
    elif len(excused) == 1:
        yield f"{excused[0].name}: its excuse is stale, since it is caught: {found}"
    else:
        yield from check_excuses(judges, excused[: len(excused) // 2])
        yield from check_excuses(judges, excused[len(excused) // 2 :])


def check_orderings(weakenings: list[Weakening]) -> Iterator[str]:
    """Gives what is wrong."""
    caught = 0
    for judges in dict.fromkeys(weakening.judges for weakening in weakenings):
        own = [weakening for weakening in weakenings if weakening.judges == judges]
        # This also shows that the judges do not fail whatever is planted.
        yield from check_excuses(judges, [weakening for weakening in own if weakening.excused])
        for weakening in (weakening for weakening in own if not weakening.excused):
            if found := verdict(judges, [weakening]):
                caught += 1
                print(f"{weakening.name}: {found}", flush=True)
            else:
                yield f"{weakening.name}: no check fails; relax it, or give it an excuse in orderings.toml"
    excused = sum(weakening.excused for weakening in weakenings)
    print(f"Of {len(weakenings)} weakenings, {caught} are caught and {excused} have an excuse.")


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in ("match", "faults", "orderings", "compare", "show"):
        print(__doc__, file=sys.stderr)
        return 2
    command, words, plan = arguments[0], " ".join(arguments[1:]), plant.read()
    faults = [fault for fault in plan.faults if words in fault.name]
    weakenings = [weakening for weakening in plan.weakenings if words in weakening.name]
    if not (weakenings if command == "orderings" else faults):
        print(f"error: nothing has {words!r} in its name", file=sys.stderr)
        return 2
    if command == "match":
        plant.sources(plan)
        print(f"{len(plan.faults)} faults and {len(plan.weakenings)} weakenings match the source.")
        return 0

    plant.write_copy(plan)
    if command == "compare":
        compare([fault for fault in faults if not fault.test])
        return 0
    if command == "show":
        for fault in faults:
            command_line = [program.unit_tests(), fault.test] if fault.test else [program.binary(), *own_search(fault)]
            subprocess.run(command_line, env=program.environment([fault.number]), check=False)
        return 0
    status = 0
    for wrong in check_faults(faults) if command == "faults" else check_orderings(weakenings):
        print(f"error: {wrong}", file=sys.stderr, flush=True)
        status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
