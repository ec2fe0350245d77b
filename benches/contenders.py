"""What can be put on the near end of the lines."""

from collections.abc import Callable

from rig import GAP_NS, PRIORITY, Lines

Contender = Callable[[Lines], object]

REGISTERS = 10
# Long enough that a loaded machine causes no retry.
TIMEOUT_MS = 5000


def variable(kind: str, port: int, unit: int, address: int, count: int) -> str:
    """host.c finds the unit and the address in the name."""
    place = f'unit = {unit}\ntable = "holding"\naddress = {address}\ncount = {count}\n'
    period = "period_ms = 0\n" if kind == "read" else ""
    return f'[[port.{kind}]]\nname = "p{port}_u{unit}_a{address}"\n{place}{period}'


def priority_key(fifo: bool) -> str:
    return f"priority = {PRIORITY}\n" if fifo else ""


def ttyplc_master(gap: bool = True, fifo: bool = False, mode: str = "poll", image_keys: str = "") -> Contender:
    keys = f'protocol = "modbus-rtu-master"\nreply_timeout_ms = {TIMEOUT_MS}\n{priority_key(fifo)}'
    keys += "" if gap else "frame_gap_us = 0\n"
    return lambda lines: lines.start(
        "host", mode, lines.config(lambda port: keys + variable("read", port, 1, 0, REGISTERS), image_keys)
    )


def libmodbus_master(
    gap: bool,
    fifo: bool = False,
    timeout_ms: int = TIMEOUT_MS,
    units: int = 1,
    dead_unit: int = 0,
    registers: int = REGISTERS,
    per_request: int = REGISTERS,
) -> Contender:
    arguments = [GAP_NS // 1000 if gap else 0, timeout_ms, units, dead_unit, registers, per_request]
    priority = PRIORITY if fifo else None
    return lambda lines: lines.start("libmodbus", "master", lines.devices[0], *arguments, priority=priority)


def bare_master(gap: bool = True, fifo: bool = False) -> Contender:
    gap_ns, priority = GAP_NS if gap else 0, PRIORITY if fifo else None
    return lambda lines: [lines.start("bare", "master", device, gap_ns, priority=priority) for device in lines.devices]


def slave_keys(port: int, registers: int = REGISTERS) -> str:
    return 'protocol = "modbus-rtu-slave"\nunit = 1\nframe_gap_us = 0\n' + variable("serve", port, 1, 0, registers)


def ttyplc_slave(lines: Lines) -> None:
    lines.start("host", "rest", lines.config(slave_keys))


def c_slave(program: str) -> Contender:
    return lambda lines: lines.start(program, "slave", lines.devices[0])


def ttyplc_3964r(mode: str, timer_ms: int) -> Contender:
    keys = f'protocol = "3964r"\nack_timeout_ms = {timer_ms}\nconnect_attempts = 255\nsend_attempts = 255\n'
    keys += f"char_timeout_ms = {timer_ms}\n{priority_key(True)}"
    return lambda lines: lines.start("host", mode, lines.config(lambda _: keys))
