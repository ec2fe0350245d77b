"""The rows of the table. docs/performance.md gives the method of each."""

import os
import resource
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from statistics import median

from contenders import (
    REGISTERS,
    Contender,
    bare_master,
    c_slave,
    libmodbus_master,
    slave_keys,
    ttyplc_3964r,
    ttyplc_master,
    ttyplc_slave,
    variable,
)
from figures import Figure, Outcome, Target, percentile
from rig import (
    CHAR_NS,
    GAP_NS,
    OUT,
    PRIORITY,
    ROOT,
    Bench,
    Failure,
    Far,
    Lines,
    Record,
    output_of,
)

STX = 2
PORTS = 32
# What passes before a timed span starts.
SETTLE_S = 0.15


def record(bench: Bench, contender: Contender, far: Far) -> list[Record]:
    with bench.lines() as lines:
        # Whoever speaks first starts last.
        if far.role == "master":
            contender(lines)
            lines.start_far(far)
        else:
            lines.start_far(far)
            contender(lines)
        return lines.finish()


def pool(rounds: dict[str, list[list[float]]]) -> dict[str, list[float]]:
    return {name: [sample for samples in results for sample in samples] for name, results in rounds.items()}


def sample(
    bench: Bench, rounds: int, far: Far, contenders: dict[str, Contender], read: Callable[[list[Record]], list[float]]
) -> dict[str, list[float]]:
    def run(contender: Contender) -> list[float]:
        return read(record(bench, contender, far))

    return pool(bench.interleave(rounds, {name: partial(run, contender) for name, contender in contenders.items()}))


def gaps_us(records: list[Record]) -> list[float]:
    return [(request.heard_ns - reply.wrote_ns) / 1e3 for reply, request in pairwise(records)]


def delays_us(records: list[Record]) -> list[float]:
    return [(each.heard_ns - each.wrote_ns) / 1e3 for each in records]


def rate_of(records: Iterable[Record], start_ns: int, end_ns: int) -> float:
    """Transactions a second, between the first and the last in the span."""
    times = [each.wrote_ns for each in records if start_ns <= each.wrote_ns < end_ns]
    if len(times) < 2:
        raise Failure("a line stood still")
    return (len(times) - 1) * 1e9 / (times[-1] - times[0])


def count_below(samples: Sequence[float], limit: float) -> int:
    return sum(value < limit for value in samples)


def silence(bench: Bench) -> Outcome:
    # The reply comes after the request has left by the baud rate, but early enough to fit 10,000 into the run.
    far = Far("slave", 501, pause_ns=1_000_000)
    gaps = sample(bench, 20, far, {"ttyplc": ttyplc_master(), "libmodbus": libmodbus_master(gap=False)}, gaps_us)
    short = {name: count_below(samples, GAP_NS / 1e3) for name, samples in gaps.items()}
    work = f"Gaps under 3.5 characters, of {len(gaps['ttyplc']):,}"
    return Outcome([Figure.of(work, "", short, "libmodbus", Target("at most", 0))], gaps)


def gap(bench: Bench) -> Outcome:
    contenders = {
        "ttyplc": ttyplc_master(fifo=True),
        "libmodbus with usleep": libmodbus_master(gap=True, fifo=True),
        "bare loop": bare_master(fifo=True),
    }
    gaps = sample(bench, 12, Far("slave", 101, CHAR_NS, GAP_NS), contenders, gaps_us)
    beyond = {name: median(samples) - GAP_NS / 1e3 for name, samples in gaps.items()}
    short = {name: count_below(samples, GAP_NS / 1e3) for name, samples in gaps.items()}
    peer = "libmodbus with usleep"
    figures = [
        Figure.of("Median gap beyond 1750 µs, SCHED_FIFO", "µs", beyond, peer, Target("at most", 0.8, of_peer=True)),
        Figure.of(f"Gaps under 1750 µs, of those {len(gaps['ttyplc']):,}", "", short, peer, Target("at most", 0)),
    ]
    return Outcome(figures, gaps)


def rate(bench: Bench) -> Outcome:
    span_s = 0.3

    def run(contender: Contender) -> tuple[float, float]:
        with bench.lines() as lines:
            lines.start_far(Far("slave", 1_000_000))
            contender(lines)
            time.sleep(SETTLE_S)
            start_ns, start_cpu_ns = time.monotonic_ns(), lines.cpu_ns()
            time.sleep(span_s)
            end_ns, cpu_ns = time.monotonic_ns(), lines.cpu_ns() - start_cpu_ns
            count = sum(start_ns <= each.wrote_ns < end_ns for each in lines.stop()[0])
        # Under load, the kernel's worker for ptys can wait for its turn throughout a round.
        return count * 1e9 / (end_ns - start_ns), cpu_ns / 1e3 / max(1, count)

    contenders = {
        "ttyplc": ttyplc_master(gap=False),
        "libmodbus": libmodbus_master(gap=False),
        "bare loop": bare_master(gap=False),
        "watcher at rest": ttyplc_master(gap=False, image_keys="poll_us = 100000"),
    }
    rounds = bench.interleave(15, {name: partial(run, contender) for name, contender in contenders.items()})
    rates = {name: median(each for each, _ in results) for name, results in rounds.items()}
    costs = {name: median(each for _, each in results) for name, results in rounds.items()}
    figures = [
        Figure.of("No pacing, no gap: transactions", "/s", rates, "libmodbus", Target("at least", 1.1, of_peer=True)),
        Figure.of("No pacing, no gap: CPU for each", "µs", costs, "libmodbus", Target("at most", 0.9, of_peer=True)),
    ]
    return Outcome(figures, rounds)


def dead(bench: Bench) -> Outcome:
    units, registers, dead_unit, timeout_ms = 8, 12, 5, 100
    # By then the probes of the dead unit are 5 s apart. The span has three, with their timeout and quiet time.
    settle_s, span_s = 10 * min(1, bench.scale), max(1, 15.6 * bench.scale)
    keys = f'protocol = "modbus-rtu-master"\nreply_timeout_ms = {timeout_ms}\n'
    keys += "".join(variable("read", 0, 1 + unit, at, 1) for unit in range(units) for at in range(registers))
    loop = partial(libmodbus_master, True, False, timeout_ms, units, dead_unit, registers)
    contenders: dict[str, Contender] = {
        "ttyplc": lambda lines: lines.start("host", "poll", lines.config(lambda _: keys), dead_unit),
        "libmodbus, plain": loop(1),
        "libmodbus, merged by hand": loop(registers),
    }
    with ExitStack() as stack:
        buses = {name: stack.enter_context(bench.lines()) for name in contenders}
        for name, lines in buses.items():
            lines.start_far(Far("slave", round(1000 * (30 + span_s)), CHAR_NS, GAP_NS, dead_unit))
            contenders[name](lines)
        first_ns = time.monotonic_ns()
        time.sleep(max(1.5, settle_s))
        start_ns = time.monotonic_ns()
        time.sleep(span_s)
        end_ns = time.monotonic_ns()
        records = {name: lines.stop()[0] for name, lines in buses.items()}

    # The wire's limit: one request for each unit, and nothing but the two gaps between frames.
    register_ns = ((8 + 5 + 2 * registers) * CHAR_NS + 2 * GAP_NS) / registers

    def shares(since_ns: int) -> dict[str, float]:
        got = {name: sum(r.detail for r in each if since_ns <= r.wrote_ns < end_ns) for name, each in records.items()}
        return {name: 100 * count * register_ns / (end_ns - since_ns) for name, count in got.items()}

    peer = "libmodbus, merged by hand"
    figures = [
        Figure.of("One unit of 8 dead: live data, of the limit", "%", shares(start_ns), peer, Target("at least", 90)),
        Figure.of("The same, with the start that finds it dead", "%", shares(first_ns), peer),
    ]
    return Outcome(figures, {"start_ns": start_ns, "end_ns": end_ns, "records": records})


def slave(bench: Bench) -> Outcome:
    contenders = {"ttyplc": ttyplc_slave, "libmodbus": c_slave("libmodbus"), "bare loop": c_slave("bare")}
    # The pause is longer than the reply takes on a wire, so that each slave is idle when the next request comes.
    far = Far("master", 60, pause_ns=(5 + 2 * REGISTERS) * CHAR_NS + GAP_NS)
    delays = sample(bench, 18, far, contenders, delays_us)
    medians = {name: median(samples) for name, samples in delays.items()}
    target = Target("at most", 1, of_peer=True)
    return Outcome([Figure.of("Slave's reply with no gap, median", "µs", medians, "libmodbus", target)], delays)


def timers(bench: Bench) -> Outcome:
    timer_ms, count = 4, 150
    period_ns = timer_ms * 1_000_000 + CHAR_NS
    output_of(ROOT / "benches/fetch.sh")

    def repeats(contender: Contender) -> list[float]:
        pairs = pairwise(record(bench, contender, Far("mute", count + 2)))
        return [(end.heard_ns - start.heard_ns - period_ns) / 1e3 for start, end in pairs if start.detail == STX]

    def cyclictest() -> list[float]:
        # --default-system keeps it from changing the power management of the whole machine.
        options = f"--default-system --priority={PRIORITY} --interval={period_ns // 1000} --loops={count} -N -q -v"
        lines = [line.split(":") for line in output_of(OUT / "cyclictest", *options.split()).splitlines()]
        samples = [int(line[2]) / 1e3 for line in lines if len(line) == 3 and line[0].strip() == "0"]
        if len(samples) < count // 2:
            raise Failure("cyclictest printed too few samples")
        # It numbers its samples from 0, but has none by that number.
        return samples[1:]

    def margins(mode: str, role: str, chars: int) -> list[float]:
        records = record(bench, ttyplc_3964r(mode, timer_ms), Far(role, 50))
        return [delay - timer_ms * 1e3 - chars * CHAR_NS / 1e3 for delay in delays_us(records)]

    def bare(lines: Lines) -> None:
        lines.start("bare", "stx", lines.devices[0], period_ns, priority=PRIORITY)

    runs: dict[str, Callable[[], list[float]]] = {
        "ttyplc": partial(repeats, ttyplc_3964r("send", timer_ms)),
        "cyclictest": cyclictest,
        "bare loop": partial(repeats, bare),
        "after a block": partial(margins, "send", "no-ack", 4),
        "after DLE": partial(margins, "rest", "no-block", 1),
    }
    samples = pool(bench.interleave(10, runs))
    waits = samples["after a block"] + samples["after DLE"]
    figures = [
        Figure.of(
            f"3964R timer's lateness, {label}",
            "µs",
            {name: percentile(samples[name], rank) for name in ("ttyplc", "cyclictest", "bare loop")},
            "cyclictest",
            Target("at most", 2, of_peer=True),
        )
        for label, rank in (("median", 50), ("99th percentile", 99))
    ]
    early = {"ttyplc": count_below(waits, 0)}
    figures.append(
        Figure.of(f"3964R timers that ended early, of {len(waits):,}", "", early, None, Target("at most", 0))
    )
    return Outcome(figures, samples)


def scan(bench: Bench) -> Outcome:
    def run(mode: str, *arguments: int) -> list[float]:
        with bench.lines() as lines:
            config = lines.config(lambda port: slave_keys(port, 512))
            output = output_of(bench.program("scan"), mode, config, lines.layout_hash(config), *arguments)
            return [int(word) for word in output.split()]

    def blocking() -> list[float]:
        # 1 KiB takes five requests. The gap after the last is no part of the read.
        reader = libmodbus_master(gap=True, registers=512, per_request=125)
        records = record(bench, reader, Far("slave", 10, CHAR_NS, GAP_NS))
        return [last.wrote_ns - first.heard_ns for first, last in zip(records[::5], records[4::5], strict=True)]

    runs: dict[str, Callable[[], list[float]]] = {
        "ttyplc": partial(run, "time", 400, 1_000_000),
        "two bare memcpy": partial(run, "copy", 400, 1_000_000),
        "back to back": partial(run, "time", 20_000, 0),
        "libmodbus, blocking read": blocking,
    }
    took_ns = pool(bench.interleave(6, runs))
    medians = {name: median(samples) / 1e3 for name, samples in took_ns.items()}
    hot = {"ttyplc": medians.pop("back to back")}
    peer, scans = "libmodbus, blocking read", 10_000
    calls = {"ttyplc": run("prove", scans)[0]}
    figures = [
        Figure.of("Scan of 1 KiB in and out, each ms, median", "µs", medians, peer, Target("at most", 1)),
        Figure.of("The same, back to back", "µs", hot, None),
        Figure.of(f"System calls in {scans:,} scans", "", calls, None, Target("at most", 0)),
    ]
    return Outcome(figures, took_ns)


def busy(bench: Bench) -> Outcome:
    def run(contender: Contender, ports: int, span_s: float = 1) -> tuple[list[float], float]:
        with bench.lines(ports) as lines:
            lines.start_far(Far("slave", 10_000, CHAR_NS, GAP_NS))
            contender(lines)
            time.sleep(SETTLE_S)
            start_ns = time.monotonic_ns()
            time.sleep(span_s)
            end_ns, resident = time.monotonic_ns(), lines.near[0].peak_resident_mib()
            return [rate_of(records, start_ns, end_ns) for records in lines.stop()], resident

    contenders = {"ttyplc": ttyplc_master(), "bare loop": bare_master()}
    runs: dict[str, Callable[[], tuple[list[float], float]]] = {
        f"{name}, {ports}": partial(run, each, ports) for name, each in contenders.items() for ports in (1, PORTS)
    }
    rounds = bench.interleave(4, runs)

    def slowest(name: str) -> float:
        """The port with the lowest mean over all rounds."""
        return min(sum(rates) / len(rates) for rates in zip(*(each for each, _ in rounds[name]), strict=True))

    rates = {"ttyplc": slowest(f"ttyplc, {PORTS}"), "one port": slowest("ttyplc, 1")}
    rates |= {f"{PORTS} bare loops": slowest(f"bare loop, {PORTS}"), "one bare loop": slowest("bare loop, 1")}
    resident = {"ttyplc": max(mib for _, mib in rounds[f"ttyplc, {PORTS}"])}
    figures = [
        Figure.of(f"{PORTS} busy ports: the slowest", "/s", rates, "one port", Target("at least", 0.95, of_peer=True)),
        Figure.of(f"{PORTS} busy ports: resident", "MiB", resident, None, Target("at most", 16)),
    ]
    if os.geteuid() != 0 and resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] != resource.RLIM_INFINITY:
        return Outcome(figures, rounds, "Memory under mlockall was not measured: that needs `ulimit -l unlimited`.")
    locked = {"ttyplc": run(ttyplc_master(mode="locked"), PORTS, 0.3)[1]}
    figures.append(Figure.of("The same, under mlockall", "MiB", locked, None, Target("at most", 16)))
    return Outcome(figures, rounds)


def idle(bench: Bench) -> Outcome:
    def run(contender: Contender) -> float:
        with bench.lines(PORTS) as lines:
            contender(lines)
            time.sleep(SETTLE_S)
            start_ns, start_cpu_ns = time.monotonic_ns(), lines.cpu_ns()
            time.sleep(1)
            share = 100 * (lines.cpu_ns() - start_cpu_ns) / (time.monotonic_ns() - start_ns)
            lines.stop()
            return share

    peer = "one thread, each ms"
    runs: dict[str, Callable[[], float]] = {
        "ttyplc": partial(run, ttyplc_slave),
        peer: partial(run, lambda lines: lines.start("bare", "tick")),
    }
    rounds = bench.interleave(6, runs)
    shares = {name: median(results) for name, results in rounds.items()}
    target = Target("at most", 1.5, of_peer=True)
    return Outcome([Figure.of(f"{PORTS} idle ports: CPU, of one core", "%", shares, peer, target)], rounds)


def size(bench: Bench) -> Outcome:
    stripped = OUT / "stripped.so"
    output_of("strip", "-o", stripped, bench.build / "libttyplc.so")
    count = stripped.stat().st_size
    stripped.unlink()
    return Outcome(
        [Figure.of("Stripped library", "MiB", {"ttyplc": count / 2**20}, None, Target("at most", 1.5))], count
    )


ROWS = {row.__name__: row for row in (silence, gap, rate, dead, slave, timers, scan, busy, idle, size)}
NEED_FIFO = ("gap", "timers")
# Load makes no difference to these.
ONCE = ("size",)
