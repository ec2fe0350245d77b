"""turboctl's virtual Leybold pump: node 0, PKW 4, PZD 6.

Prints "ready", answers each line on standard input with the path of the pty that the pump has
made for itself, and ends when that input does.
"""

import sys

from turboctl.virtualpump.virtualpump import VirtualPump

pump = VirtualPump()
print("ready", flush=True)
for _ in sys.stdin:
    print(pump.connection.port, flush=True)
pump.stop()
