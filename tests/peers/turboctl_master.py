"""turboctl as a USS master: turboctl_master.py DEVICE

Prints "ready", then answers each line on standard input with a line of JSON.

    status                  the frequency and the temperature, which are PZD 2 and 3
    read NUMBER             a parameter
    write NUMBER VALUE
"""

import json
import sys

import serial
from turboctl.telegram import api

connection = serial.Serial(sys.argv[1], timeout=30)
print("ready", flush=True)
for line in sys.stdin:
    command, *words = line.split()
    numbers = [int(word) for word in words]
    if command == "status":
        _, reply = api.status(connection, pump_on=True)
        answer = [reply.frequency, reply.temperature]
    else:
        call = api.read_parameter if command == "read" else api.write_parameter
        _, reply = call(connection, *numbers, pump_on=False)
        answer = [reply.parameter_mode, reply.parameter_number, reply.parameter_value]
    print(json.dumps(answer), flush=True)
