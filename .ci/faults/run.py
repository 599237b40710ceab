"""Shows that the checks can fail.

  run.py faults      each planted fault is caught by its scenario, as its kind
  run.py orderings   each weakened ordering is caught, or its comment says why loom cannot see it
  run.py compare     how many faults the flow audit, the history checker alone and plain stress catch
  run.py show WORDS  the report for each fault whose name has these words
"""

import json
import os
import signal
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import plant
from plant import Fault, Weakening


@dataclass(frozen=True)
class Outcome:
    # The violation's kind, "crash", "hang", or None if all seemed well.
    kind: str | None
    executions: int
    seconds: float


def run(binary: Path, number: int | None, arguments: list[str], limit: float = 600) -> Outcome:
    started = time.monotonic()
    with subprocess.Popen(
        [binary, *arguments, "--json"],
        env=os.environ | {"PLANTED": str(number)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            output, errors = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            return Outcome("hang", 0, limit)
    seconds = time.monotonic() - started
    if process.returncode == 2:
        sys.exit(f"flowkeep {arguments} was refused: {errors}")
    if process.returncode not in (0, 1) or not output:
        return Outcome("crash", 0, seconds)
    result = json.loads(output.splitlines()[0])
    return Outcome((result["violation"] or {}).get("kind"), result.get("executions", 0), seconds)


def own_scenario(fault: Fault) -> list[str]:
    return ["check", fault.map, "--scenario", fault.scenario]


def suite(binary: Path, name: str) -> list[str]:
    listed = subprocess.run([binary, "check", name, "--list"], capture_output=True, text=True, check=True)
    return [line.partition("\t")[2] for line in listed.stdout.splitlines()]


def check_faults(binary: Path, faults: list[Fault]) -> list[str]:
    wrong: list[str] = []
    for fault in faults:
        if fault.scenario not in suite(binary, fault.map):
            wrong.append(f"{fault.name}: its scenario is not in the default suite")
        elif run(binary, None, own_scenario(fault)).kind is not None:
            wrong.append(f"{fault.name}: its scenario fails with nothing planted")
        elif (kind := run(binary, fault.number, own_scenario(fault)).kind) != fault.kind:
            wrong.append(f"{fault.name}: expected {fault.kind}, got {kind}")
        else:
            print(f"{fault.map}: {fault.name}: {kind}", flush=True)
    return wrong


def check_orderings(binary: Path, weakenings: list[Weakening]) -> list[str]:
    unit_tests = plant.cargo("test", "--lib", "--no-run")

    def standing_passes(number: int | None) -> bool:
        environment = os.environ | {"PLANTED": str(number)}
        tested = subprocess.run([unit_tests, plant.STANDING], env=environment, capture_output=True, check=False)
        return b"ok. 1 passed" in tested.stdout

    wrong = [] if standing_passes(None) else [f"{plant.STANDING} does not pass with nothing weakened"]
    for weakening in weakenings:
        verdict: str | None
        if weakening.excused:
            verdict = "its comment says why loom cannot see the need"
        elif weakening.map == plant.STANDING:
            verdict = None if standing_passes(weakening.number) else "its loom test fails"
        else:
            # The lower bound is far quicker, and catches most.
            searches = (["check", weakening.map, "--preemptions", bound] for bound in ("1", "2"))
            verdict = next(filter(None, (run(binary, weakening.number, search).kind for search in searches)), None)
        if verdict is None:
            wrong.append(f"{weakening.name}: no check fails; relax it, or say in its comment why Loom misses it")
        else:
            print(f"{weakening.name}: {verdict}", flush=True)
    return wrong


def compare(binary: Path, faults: list[Fault]) -> None:
    def history_alone(fault: Fault) -> Outcome:
        # Loom's race detector is not the history checker.
        searches = (own_scenario(fault), ["check", fault.map, "--random", "1000"])
        outcomes = (run(binary, fault.number, [*search, "--no-flows"], 20) for search in searches)
        return next((it for it in outcomes if it.kind not in (None, "data-race")), Outcome(None, 0, 0))

    def stress(fault: Fault) -> Outcome:
        keys = "64" if fault.map == "list" else "2000"
        return run(binary, fault.number, ["stress", fault.map, "--seconds", "1", "--keys", keys], 6)

    methods = {
        "flow audit": [run(binary, fault.number, own_scenario(fault)) for fault in faults],
        "history checker alone": [history_alone(fault) for fault in faults],
        "plain stress": [stress(fault) for fault in faults],
    }
    print("| method | caught | as a crash or a hang | median executions | median seconds |\n|" + " --- |" * 5)
    for method, outcomes in methods.items():
        caught = [outcome for outcome in outcomes if outcome.kind]
        mute = sum(outcome.kind in ("crash", "hang", "panic") for outcome in caught)
        counts = [outcome.executions for outcome in caught if outcome.executions]
        executions = f"{statistics.median(counts):.0f}" if counts else ""
        seconds = statistics.median(outcome.seconds for outcome in caught)
        print(f"| {method} | {len(caught)} of {len(faults)} | {mute} | {executions} | {seconds:.2f} |")


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in ("faults", "orderings", "compare", "show"):
        print(__doc__, file=sys.stderr)
        return 2
    binary, faults, weakenings = plant.build()
    wrong: list[str] = []
    if arguments[0] == "faults":
        wrong = check_faults(binary, faults)
    elif arguments[0] == "orderings":
        wrong = check_orderings(binary, weakenings)
    elif arguments[0] == "compare":
        compare(binary, faults)
    else:
        for fault in faults:
            if " ".join(arguments[1:]) in fault.name:
                subprocess.run([binary, *own_scenario(fault)], env=os.environ | {"PLANTED": str(fault.number)}, check=False)
    for line in wrong:
        print(f"error: {line}", file=sys.stderr)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
