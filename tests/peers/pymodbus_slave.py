"""A pymodbus serial slave: pymodbus_slave.py DEVICE rtu|ascii UNIT...

Prints "ready", then answers each JSON line on standard input with {"values": [...]} or
{"error": "..."}, and ends when that input does.

    {"unit": 1, "table": "holding", "address": 0, "values": [1, 2]}    sets cells
    {"unit": 1, "table": "coil", "address": 0, "count": 2}             gets cells
    ... "type": "f32", "order": "cdab"                                 typed values instead
    {"requests": true}             [unit, function, address] of each request since last asked
"""

import asyncio
import json
import sys
from collections import deque
from typing import Any

from pymodbus import FramerType, ModbusDeviceIdentification
from pymodbus.client.mixin import ModbusClientMixin as Convert
from pymodbus.pdu import ModbusPDU
from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

CELLS = 10_000
FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
TYPES = {
    "u16": Convert.DATATYPE.UINT16,
    "i16": Convert.DATATYPE.INT16,
    "u32": Convert.DATATYPE.UINT32,
    "i32": Convert.DATATYPE.INT32,
    "u64": Convert.DATATYPE.UINT64,
    "i64": Convert.DATATYPE.INT64,
    "f32": Convert.DATATYPE.FLOAT32,
    "f64": Convert.DATATYPE.FLOAT64,
}
# The word order, and whether bytes are swapped. Pymodbus converts only the former.
ORDERS: dict[str, Any] = {
    "abcd": ("big", False),
    "cdab": ("little", False),
    "badc": ("big", True),
    "dcba": ("little", True),
}

requests: deque[tuple[int, int, int]] = deque(maxlen=100_000)
written: deque[int] = deque(maxlen=100_000)


def device(unit: int) -> SimDevice:
    def bits() -> list[SimData]:
        return [SimData(0, values=[False] * CELLS, datatype=DataType.BITS)]

    def registers() -> list[SimData]:
        return [SimData(0, values=[0] * CELLS, datatype=DataType.REGISTERS)]

    return SimDevice(unit, simdata=(bits(), bits(), registers(), registers()))


def record(sending: bool, pdu: ModbusPDU) -> ModbusPDU:
    if not sending:
        requests.append((pdu.dev_id, pdu.function_code, pdu.address))
        if pdu.function_code == 6:
            written.append(pdu.registers[0])
    return pdu


async def answer(server: ModbusSerialServer, request: dict[str, Any]) -> list[Any]:
    if "requests" in request:
        return [requests.popleft() for _ in range(len(requests))]
    if "written" in request:
        return [written.popleft() for _ in range(len(written))]
    place = request["unit"], FUNCTIONS[request["table"]], request["address"]
    is_bits = request["table"] in ("coil", "discrete")
    kind = TYPES["u16" if is_bits else request.get("type", "u16")]
    word_order, swap = ORDERS["abcd" if is_bits else request.get("order", "abcd")]

    def swapped(cells: list[Any]) -> list[int]:
        return [c >> 8 | (c & 0xFF) << 8 if swap else int(c) for c in cells]

    if "values" in request:
        cells = swapped(
            Convert.convert_to_registers(request["values"], kind, word_order)
        )
        await server.async_setValues(
            *place, [bool(c) for c in cells] if is_bits else cells
        )
        return []
    cells = swapped(
        await server.async_getValues(*place, request["count"] * kind.value[1])
    )
    found = Convert.convert_from_registers(cells, kind, word_order)
    values = found if isinstance(found, list) else [found]
    return [bool(v) for v in values] if request.get("type") == "bool" else values


async def main(port: str, framer: str, *units: str) -> None:
    server = ModbusSerialServer(
        [device(int(unit)) for unit in units],
        framer=FramerType(framer),
        port=port,
        ignore_missing_devices=True,
        broadcast_enable=True,
        trace_pdu=record,
        identity=ModbusDeviceIdentification(info={0: "A", 1: "B", 2: "C", 5: "M"}),
    )
    await server.serve_forever(background=True)
    print("ready", flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        try:
            reply: dict[str, Any] = {"values": await answer(server, json.loads(line))}
            print(json.dumps(reply, allow_nan=False), flush=True)
        except Exception as error:  # noqa: BLE001 - the test that asked fails with it
            print(json.dumps({"error": repr(error)}), flush=True)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
