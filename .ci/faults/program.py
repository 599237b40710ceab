"""Runs the scratch copy's programs with some of its switches on."""

import functools
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import plant

Ran = subprocess.CompletedProcess[str]


@dataclass(frozen=True)
class Outcome:
    # The violation's kind, "crash", "hang", or None if all seemed well.
    kind: str | None
    seconds: float


@functools.cache
def binary() -> Path:
    return plant.cargo("build", "--bin", "flowkeep")


@functools.cache
def unit_tests() -> Path:
    return plant.cargo("test", "--lib", "--no-run")


def environment(numbers: Iterable[int]) -> dict[str, str]:
    return os.environ | {"PLANTED": " ".join(map(str, numbers))}


def execute(command: list[str], numbers: Iterable[int], limit: float) -> Ran | None:
    """None if it has not ended in time. It is then stopped, with its workers."""
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, env=environment(numbers), stdout=pipe, stderr=pipe, errors="replace", start_new_session=True
    ) as process:
        try:
            output, errors = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            return None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    return subprocess.CompletedProcess(command, process.returncode, output, errors)


def flowkeep(arguments: list[str], numbers: Iterable[int], limit: float = 900) -> Outcome:
    command = [str(binary()), *arguments, "--json"]
    started = time.monotonic()
    ran = execute(command, numbers, limit)
    seconds = time.monotonic() - started
    if ran is None:
        return Outcome("hang", seconds)
    if ran.returncode == 2:
        sys.exit(f"error: flowkeep {arguments} was refused: {ran.stderr}")
    if ran.returncode not in (0, 1) or not ran.stdout:
        return Outcome("crash", seconds)
    result = json.loads(ran.stdout.splitlines()[0])
    # A few scenarios outlast any limit of the exact search.
    if not result["violation"] and result.get("complete") is False and "--exhaustive" not in arguments:
        sys.exit(f"error: flowkeep {arguments} was cut short, so it shows nothing")
    return Outcome((result["violation"] or {}).get("kind"), seconds)


def first_catch(searches: Iterable[list[str]], numbers: list[int], limit: float = 900) -> Outcome:
    """Runs the searches until one finds something, and adds up their times."""
    seconds = 0.0
    for search in searches:
        outcome = flowkeep(search, numbers, limit)
        seconds += outcome.seconds
        if outcome.kind:
            return Outcome(outcome.kind, seconds)
    return Outcome(None, seconds)


def tests_pass(words: Iterable[str], numbers: Iterable[int]) -> bool:
    ran = execute([str(unit_tests()), *words], numbers, 900)
    if ran and "running 0 tests" in ran.stdout:
        sys.exit(f"error: no unit test is named by {words}")
    return ran is not None and ran.returncode == 0


@functools.cache
def suite(name: str) -> list[str]:
    listed = subprocess.run([binary(), "check", name, "--loom", "--list"], capture_output=True, text=True, check=True)
    return [line.partition("\t")[2] for line in listed.stdout.splitlines()]
