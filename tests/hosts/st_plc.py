"""A PLC for the tests, made of st_machine.py.

    st_plc.py types FILE         prints the constants, and each struct's members with offset, size and type
    st_plc.py run IMAGE FILE...  scans PLC_PRG, with IMAGE behind whatever name it opens

Between scans it answers lines: `get PATH`, `set PATH VALUE`, `late MS PATH` (a `get` after one scan that comes
that much later), `trace` (what the last scan did to the image) and `names` (all that is declared).
"""

import json
import mmap
import os
import re
import select
import sys
from pathlib import Path

from st_machine import Array, Machine, Place, Pointer, parse

# The PLC's clock is virtual, so that a busy machine cannot look like a lost driver.
SCAN_MS = 5


def show_types(text):
    machine = Machine(parse(text[: text.index("\nFUNCTION ")]))

    def describe(kind, offset):
        element = kind.element if isinstance(kind, Array) else kind
        return {"offset": offset, "size": machine.size(kind), "type": element, "element": machine.size(element)}

    structs = {name: {key: describe(*at) for key, at in members.items()} for name, members in machine.structs.items()}
    constants = {name: constant.get() for name, constant in machine.constants.items()}
    print(json.dumps({"constants": constants, "sizes": machine.sizes, "structs": structs}))


def codesys(machine, image, trace):
    """The calls of SysShm and MemoryBarrier, with the names of their parameters."""
    mappings = []

    def open2(pszName, ulPhysicalAddress, pulSize, pResult):
        try:
            with open(f"/dev/shm/{image}", "r+b") as file:
                if os.fstat(file.fileno()).st_size != pulSize.get().get():
                    return "RTS_IEC_HANDLE", -1
                mappings.append(mmap.mmap(file.fileno(), 0))
        except FileNotFoundError:
            return "RTS_IEC_HANDLE", -1
        assert sum(mapping is not None for mapping in mappings) == 1, "a handle has leaked"
        return "RTS_IEC_HANDLE", len(mappings) - 1

    def get_pointer(hShm, pResult):
        return Pointer("BYTE"), Place(machine, "BYTE", memoryview(mappings[hShm.get()]), trace=trace)

    def close(hShm):
        mappings[hShm.get()] = None

    return {
        "SysSharedMemoryOpen2": open2,
        "SysSharedMemoryGetPointer": get_pointer,
        "SysSharedMemoryClose": close,
        "MemoryBarrier.MemoryBarrier": lambda: trace.append("fence"),
    }


def find(program, path):
    first, *rest = path.split(".")
    variable = program.variables[first]
    for step in rest:
        variable = variable.element(int(step)) if step.isdigit() else variable.member(step)
    return variable


def names(machine):
    members = [name for struct in machine.structs.values() for name in struct]
    return members + [name for unit in machine.units for name in machine.make(unit).variables]


def run(image, text):
    # blark is slow. A line for each function and block shows the test that it is getting on.
    print("ready", flush=True)
    items = []
    for unit in re.split(r"(?<=\n)(?=FUNCTION|PROGRAM)", text):
        items += parse(unit)
        print("parsing", flush=True)
    machine, trace = Machine(items), []
    machine.library.update(codesys(machine, image, trace))
    program = machine.make("PLC_PRG")
    print("scanning", flush=True)
    while True:
        trace.clear()
        machine.run(program.unit.body, program)
        machine.now_ms += SCAN_MS
        if not select.select([sys.stdin], [], [], SCAN_MS / 1000)[0]:
            continue
        answer = None
        match sys.stdin.readline().split():
            case ["get", path]:
                answer = find(program, path).get()
            case ["set", path, value]:
                find(program, path).set(json.loads(value))
            case ["late", ms, path]:
                machine.now_ms += int(ms)
                machine.run(program.unit.body, program)
                answer = find(program, path).get()
            case ["trace"]:
                answer = trace
            case ["names"]:
                answer = names(machine)
            case _:
                return
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "types":
        show_types(Path(sys.argv[2]).read_text())
    else:
        run(sys.argv[2], "".join(Path(path).read_text() for path in sys.argv[3:]))
