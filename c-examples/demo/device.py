"""A simulated Modbus RTU device, unit 1: three voltages that sag as its setpoint rises.

    device.py TTY

It needs only the standard library, so that the demo fetches nothing.
"""

import math
import struct
import sys
import time

UNIT, READ_INPUT, WRITE_REGISTER = 1, 4, 6
SETPOINT_ADDRESS = 10
REQUEST_SIZE = 8


def with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return frame + struct.pack("<H", crc)


def serve(path: str) -> None:
    setpoint = 0
    heard = b""
    with open(path, "r+b", buffering=0) as line:
        print("ready", flush=True)
        while byte := line.read(1):
            heard = (heard + byte)[-REQUEST_SIZE:]
            if len(heard) < REQUEST_SIZE or heard != with_crc(heard[:-2]) or heard[0] != UNIT:
                continue
            function, address, value = struct.unpack(">xBHH2x", heard)
            if (function, address, value) == (READ_INPUT, 0, 6):
                volts = [230 - setpoint / 200 + math.sin(time.monotonic() + phase) for phase in (0, 2, 4)]
                pdu = struct.pack(">BB3f", function, 12, *volts)
            elif (function, address) == (WRITE_REGISTER, SETPOINT_ADDRESS):
                setpoint, pdu = value, heard[1:-2]
                if setpoint == 0:
                    print("device: my setpoint is 0, the safe value", flush=True)
            else:
                pdu = bytes([function | 0x80, 2])
            time.sleep(0.003)  # a slave keeps 3.5 characters of silence too
            line.write(with_crc(bytes([UNIT]) + pdu))


if __name__ == "__main__":
    serve(sys.argv[1])
