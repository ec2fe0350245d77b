"""A strict 3964, 3964R and RK512 partner that shares no code with the driver.

usage: partner_3964r.py 3964|3964r high|low [DEVICE]

Without DEVICE it makes a pty. Each input line is a JSON list: a method of Partner and its arguments, with bytes as
lists of numbers. Each answer is {"value": ...}, or {"error": ...} with the end of the traffic if the other end sent
a byte that the procedure does not allow there. Between commands the partner leaves the line alone.
"""

import collections
import json
import os
import select
import sys
import tty

STX, ETX, DLE, NAK = 0x02, 0x03, 0x10, 0x15
PATIENCE_S = 20
PIECE = 128
FIRST, NEXT = 0x00, 0xFF
SENDS = {b"AD": "D", b"OD": "X"}
UNIT = {"D": 2, "X": 2, "Z": 2, "T": 2, "M": 1, "E": 1, "A": 1}


class Violation(Exception):
    pass


def require(holds, rule):
    if not holds:
        raise Violation(rule)


def show(data):
    return bytes(data).hex(" ").upper()


class Line:
    """Bytes, with a record of the latest."""

    def __init__(self, device):
        if device:
            self.fd = self.terminal = os.open(device, os.O_RDWR | os.O_NOCTTY)
        else:
            self.fd, self.terminal = os.openpty()
        tty.setraw(self.terminal)
        self.traffic = collections.deque(maxlen=200)

    def device(self):
        return os.ttyname(self.terminal)

    def put(self, data):
        data = bytes(data)
        self.traffic.extend(f">{byte:02X}" for byte in data)
        while data:
            data = data[os.write(self.fd, data) :]

    def poll(self, seconds):
        if not select.select([self.fd], [], [], seconds)[0]:
            return None
        (byte,) = os.read(self.fd, 1)
        self.traffic.append(f"<{byte:02X}")
        return byte

    def get(self):
        byte = self.poll(PATIENCE_S)
        require(byte is not None, "silence where a byte is due")
        return byte

    def expect(self, data):
        for due in data:
            byte = self.get()
            require(byte == due, f"{byte:02X} where {due:02X} is due")

    def quiet(self, ms=0):
        require(self.poll(ms / 1000) is None, "a byte where silence is due")


class Procedure(Line):
    """3964 and 3964R. It repeats nothing by itself: a test scripts each fault."""

    def __init__(self, has_bcc, is_high, device):
        super().__init__(device)
        self.has_bcc, self.is_high = has_bcc, is_high
        self.inbox = collections.deque()
        self.conflict_count = 0

    def conflicts(self):
        return self.conflict_count

    def encode(self, payload):
        wire = bytes(payload).replace(b"\x10", b"\x10\x10") + bytes([DLE, ETX])
        check = 0
        for byte in wire:
            check ^= byte
        return wire + bytes([check]) if self.has_bcc else wire

    def accept(self, answer=DLE):
        """Grants an STX that has been read, and takes the block. With an answer of None, it gets none."""
        self.quiet()
        self.put([DLE])
        payload, check = bytearray(), DLE ^ ETX
        while True:
            byte = self.get()
            if byte != DLE:
                check ^= byte
            elif (second := self.get()) == ETX:
                break
            else:
                require(second == DLE, "a DLE in a block is not doubled")
            payload.append(byte)
        if self.has_bcc:
            self.expect([check])
        require(len(payload) <= 4096, "a block above 4096 bytes")
        self.quiet()
        if answer is not None:
            self.put([answer])
        return bytes(payload)

    def receive(self, answer=DLE):
        if self.inbox:
            return self.inbox.popleft()
        self.expect([STX])
        return self.accept(answer)

    def connect(self):
        """Sends STX without a look at the line, so that a waiting STX makes a conflict."""
        self.put([STX])
        while (byte := self.get()) == STX:
            self.conflict_count += 1
            if self.is_high:
                return self.expect([DLE])
            self.inbox.append(self.accept())
            self.put([STX])
        require(byte == DLE, f"STX got {byte:02X}")

    def send(self, payload):
        self.connect()
        self.put(self.encode(payload))
        self.expect([DLE])

    def offer(self, payload):
        """As send, but STX may be refused. Says whether the block was acknowledged."""
        self.put([STX])
        if (byte := self.get()) == NAK:
            return False
        require(byte == DLE, f"STX got {byte:02X}")
        self.put(self.encode(payload))
        self.expect([DLE])
        return True


class Partner(Procedure):
    """RK512, active and passive at once."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.memory = {}
        self.served = []
        self.passive = None
        self.refusal = None

    def load(self, area, block, data):
        self.memory[area, block] = bytearray(data)

    def dump(self, area, block):
        return self.memory[area, block]

    def refuse(self, number, telegram):
        """Refuses the next job at this telegram, counted from 0."""
        self.refusal = number, telegram

    def restart(self):
        """Forgets the job in hand, and sends the start-up NAK."""
        self.passive = None
        self.put([NAK])

    def serve_telegram(self):
        self.react(self.receive())

    def serve(self, count):
        """Serves until so many jobs have ended. Gives the header and the error number of each."""
        while len(self.served) < count:
            self.serve_telegram()
        ended, self.served = self.served[:count], self.served[count:]
        return ended

    def react(self, telegram):
        require(len(telegram) >= 4 and telegram[0] in (FIRST, NEXT) and telegram[1] == 0, f"header {show(telegram)}")
        if telegram[0] == FIRST:
            header, data = telegram[:10], telegram[10:]
            require(len(header) == 10, f"short header {show(header)}")
            # A job that its active side gave up makes the next one out of sequence.
            error = 0x36 if self.passive else self.begin(header)
        else:
            header, data = telegram[:4], telegram[4:]
            error = 0 if self.passive else 0x36
        reply = b""
        if not error:
            job = self.passive
            require(header[2:4] == job["header"][2:4], "a continuation must repeat bytes 3 and 4")
            header = job["header"]
            if self.refusal and self.refusal[1] == job["moved"] // PIECE:
                error, self.refusal = self.refusal[0], None
            else:
                reply = self.move(job, data)
        if error or self.passive["moved"] == len(self.passive["data"]):
            self.passive = None
            self.served.append([header, error])
        self.send(bytes([telegram[0], 0, 0, error]) + reply)

    def begin(self, header):
        area = SENDS.get(header[2:4]) or (header[2] == 0x45 and chr(header[3]))
        require(area in UNIT, f"command {show(header[2:4])}")
        block, address = header[4:6] if area in "DX" else (0, int.from_bytes(header[4:6], "big"))
        start, size = address * UNIT[area], int.from_bytes(header[6:8], "big") * UNIT[area]
        require(0 < size <= 4096, f"a job of {size} bytes")
        flag, cpu, bit = header[8], header[9] >> 4, header[9] & 15
        if flag == 0xFF:
            require(bit == 15 and cpu in (1, 2, 3, 4, 15), f"bytes 9 and 10 are {show(header[8:])}")
        else:
            require(bit < 8 and cpu <= 4, f"bytes 9 and 10 are {show(header[8:])}")
            if self.memory["M", 0][flag] >> bit & 1:
                return 0x32
        memory = self.memory.get((area, block), b"")
        if start + size > len(memory):
            return 0x14
        self.passive = {"header": header, "memory": memory, "start": start, "moved": 0}
        self.passive["data"] = memory[start : start + size]
        return 0

    def move(self, job, data):
        header, at = job["header"], job["moved"]
        size = min(PIECE, len(job["data"]) - at)
        is_send = header[2:4] in SENDS
        require(len(data) == (size if is_send else 0), f"{len(data)} data bytes at byte {at} of {show(header)}")
        if is_send:
            job["data"][at : at + size] = data
        job["moved"] += size
        if job["moved"] == len(job["data"]):
            if is_send:
                job["memory"][job["start"] : job["start"] + job["moved"]] = job["data"]
            if header[8] != 0xFF:
                self.memory["M", 0][header[8]] |= 1 << (header[9] & 15)
        return b"" if is_send else bytes(job["data"][at : at + size])

    def command(self, telegram):
        """Sends a command and gives its reaction. Commands that come first are served."""
        self.send(telegram)
        while True:
            answer = self.receive()
            require(len(answer) >= 4, f"short telegram {show(answer)}")
            if answer[2] == 0:
                require(answer[:2] == bytes([telegram[0], 0]), f"reaction {show(answer[:4])}")
                require(answer[3] == 0 or len(answer) == 4, "data after an error number")
                return answer
            self.react(answer)

    def job(self, header, data):
        """Runs a whole SEND or FETCH. Gives the error number and what was fetched."""
        header, data, fetched = bytes(header), bytes(data), b""
        is_send = header[2:4] in SENDS
        size = int.from_bytes(header[6:8], "big") * UNIT[chr(header[3])]
        for at in range(0, size, PIECE):
            head = bytes([NEXT, 0]) + header[2:4] if at else header
            reaction = self.command(head + data[at : at + PIECE])
            if reaction[3]:
                return [reaction[3], b""]
            due = 0 if is_send else min(PIECE, size - at)
            require(len(reaction) == 4 + due, f"{len(reaction) - 4} data bytes in a reaction where {due} are due")
            fetched += reaction[4:]
        return [0, fetched]

    def idle(self, ms):
        require(not self.inbox and not self.served, "a telegram that nobody asked for")
        self.quiet(ms)


def main():
    protocol, priority, *device = sys.argv[1:]
    partner = Partner(protocol == "3964r", priority == "high", device[0] if device else None)
    print("ready", flush=True)
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        try:
            answer = {"value": getattr(partner, method)(*arguments)}
        except Violation as violation:
            answer = {"error": f"{violation}\n(> from the partner, < to it) {' '.join(partner.traffic)}"}
        print(json.dumps(answer, default=list), flush=True)


if __name__ == "__main__":
    main()
