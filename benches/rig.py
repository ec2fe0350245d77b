"""Ptys, the programs at both ends of them, and what the far end has recorded."""

import json
import os
import select
import subprocess
import time
import tty
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

ROOT = Path(__file__).resolve().parent.parent
OUT = ROOT / "target/bench"

BAUD = 115200
CHAR_NS = round(11e9 / BAUD)
GAP_NS = 1_750_000
PRIORITY = 50
# A device has a processor of its own, so nothing here may hold the far end up.
FAR_PRIORITY = 60
PATIENCE_S = 120

T = TypeVar("T")


class Failure(Exception):
    """A program failed, or gave a wrong answer."""


def make_fifo(priority: int) -> None:
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))


def may_use_fifo() -> bool:
    try:
        subprocess.run(["true"], preexec_fn=lambda: make_fifo(FAR_PRIORITY), check=True)
    except subprocess.SubprocessError:
        return False
    return True


def output_of(*command: object) -> str:
    words = [str(word) for word in command]
    result = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE_S, check=False)
    if result.returncode:
        raise Failure(f"`{' '.join(words)}` ended with {result.returncode}: {result.stderr.strip()}")
    return result.stdout


class Program:
    """One of the C programs, from its `ready` to its end."""

    def __init__(self, command: Sequence[object], priority: int | None = None, fds: Sequence[int] = ()) -> None:
        words = [str(word) for word in command]
        self.name = " ".join(words)
        self.process = subprocess.Popen(
            words,
            stdout=subprocess.PIPE,
            bufsize=0,
            pass_fds=fds,
            preexec_fn=None if priority is None else lambda: make_fifo(priority),  # noqa: PLW1509
        )
        assert self.process.stdout
        self.stdout = self.process.stdout

    def check(self) -> None:
        if self.process.poll() is not None:
            raise Failure(f"`{self.name}` ended with {self.process.returncode}")

    def wait_for(self, word: str, partners: Sequence["Program"] = ()) -> None:
        limit = time.monotonic() + PATIENCE_S
        while not select.select([self.stdout], [], [], 0.5)[0]:
            for partner in partners:
                partner.check()
            if time.monotonic() > limit:
                raise Failure(f"`{self.name}` did not say `{word}` in {PATIENCE_S} s")
        if self.stdout.readline().decode() != word + "\n":
            raise Failure(f"`{self.name}` ended before it said `{word}`")

    def stop(self) -> str:
        """Gives the rest of its output. It must have run until now, and have found nothing wrong."""
        self.check()
        self.process.terminate()
        output = self.process.communicate(timeout=PATIENCE_S)[0]
        if self.process.returncode:
            raise Failure(f"`{self.name}` ended with {self.process.returncode}")
        return output.decode()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self.stdout.close()

    def cpu_ns(self) -> int:
        """Of all its threads. The number is the one that clock_getcpuclockid() gives."""
        return time.clock_gettime_ns(~self.process.pid << 3 | 2)

    def peak_resident_mib(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) / 1024


class Record(NamedTuple):
    """As in far.c."""

    heard_ns: int
    wrote_ns: int
    detail: int


@dataclass(frozen=True)
class Far:
    """The arguments of far.c."""

    role: str
    records: int
    char_ns: int = 0
    pause_ns: int = 0
    dead_unit: int = 0


@dataclass(frozen=True)
class Bench:
    build: Path
    scale: float
    fifo: bool

    def program(self, name: str) -> Path:
        return self.build / "c/benches" / name

    def interleave(self, rounds: int, contenders: dict[str, Callable[[], T]]) -> dict[str, list[T]]:
        """Runs each contender once in each round, in an order that rotates. A smaller scale means fewer rounds."""
        names = list(contenders)
        results: dict[str, list[T]] = {name: [] for name in names}
        for turn in range(max(1, round(rounds * self.scale))):
            first = turn % len(names)
            for name in names[first:] + names[:first]:
                results[name].append(contenders[name]())
        return results

    @contextmanager
    def lines(self, count: int = 1) -> Iterator["Lines"]:
        with ExitStack() as stack:
            yield Lines(self, count, stack)

    @contextmanager
    def load(self) -> Iterator[None]:
        """An ordinary process that never sleeps, pinned to each core."""
        with self.lines(0) as lines:
            for cpu in os.sched_getaffinity(0):
                os.sched_setaffinity(lines.start("bare", "burn").process.pid, {cpu})
            yield
            lines.stop()


class Lines:
    """New ptys, and the programs on them. All end with the `with` block."""

    made = 0

    def __init__(self, bench: Bench, count: int, stack: ExitStack) -> None:
        self.bench, self.stack = bench, stack
        self.near: list[Program] = []
        self.far: Program | None = None
        self.fds: list[int] = []
        self.devices: list[str] = []
        for _ in range(count):
            far, near = os.openpty()
            stack.callback(os.close, far)
            # While this stays open, the far end sees no hang-up.
            stack.callback(os.close, near)
            tty.setraw(near)
            self.fds.append(far)
            self.devices.append(os.ttyname(near))

    def launch(self, name: str, arguments: Sequence[object], priority: int | None, fds: Sequence[int]) -> Program:
        program = Program([self.bench.program(name), *arguments], priority, fds)
        self.stack.callback(program.kill)
        program.wait_for("ready")
        return program

    def start(self, name: str, *arguments: object, priority: int | None = None) -> Program:
        self.near.append(self.launch(name, arguments, priority, ()))
        return self.near[-1]

    def start_far(self, far: Far) -> None:
        arguments = [far.role, far.records, far.char_ns, far.pause_ns, far.dead_unit, *self.fds]
        self.far = self.launch("far", arguments, FAR_PRIORITY if self.bench.fifo else None, self.fds)

    def config(self, keys: Callable[[int], str], image_keys: str = "") -> Path:
        """A configuration with a port on each line. `keys` gives the rest of a port, from its index."""
        Lines.made += 1
        name = f"ttyplc-bench-{os.getpid()}-{Lines.made}"
        text = f'[image]\nname = "{name}"\n{image_keys}\n'
        for index, device in enumerate(self.devices):
            text += f'[[port]]\nname = "p{index}"\ndevice = "{device}"\nbaud = {BAUD}\nformat = "8N2"\n{keys(index)}\n'
        path = OUT / f"{name}.toml"
        path.write_text(text)
        for leftover in (path, Path("/dev/shm") / name):
            self.stack.callback(leftover.unlink, missing_ok=True)
        return path

    def layout_hash(self, config: Path) -> int:
        return int(json.loads(output_of(self.bench.build / "ttyplc", "layout", config, "--format", "json"))["hash"])

    def cpu_ns(self) -> int:
        return sum(program.cpu_ns() for program in self.near)

    def finish(self) -> list[Record]:
        """Waits until the far end has all its records, and gives those of the first line."""
        assert self.far
        self.far.wait_for("full", self.near)
        return self.stop()[0]

    def stop(self) -> list[list[Record]]:
        """Ends all programs, and gives the far end's records, line by line."""
        for program in self.near:
            program.stop()
        records: list[list[Record]] = [[] for _ in self.devices]
        for line in self.far.stop().splitlines() if self.far else []:
            if line == "full":
                raise Failure("the far end ran out of room for its records")
            index, *fields = map(int, line.split())
            records[index].append(Record(*fields))
        return records
