"""Tries every function that pymodbus has on unit 1: pymodbus_master.py DEVICE rtu|ascii

It expects the tables that libmodbus_master.c does, the identification of tests/modbus_peers,
and a host that answers functions 20, 21 and 24.
"""

import sys

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient
from pymodbus.pdu.file_message import FileRecord


def good(reply):
    assert not reply.isError(), reply
    return reply


def tables(bus):
    assert bus.read_discrete_inputs(0, count=3).bits[:3] == [True, False, True]
    assert bus.read_input_registers(0, count=2).registers == [7, 8]
    bits = [n % 3 == 0 and n < 1968 for n in range(2000)]
    good(bus.write_coils(0, bits[:1968]))
    bits[1999], bits[3] = True, False
    good(bus.write_coil(1999, True))
    good(bus.write_coil(3, False))
    assert bus.read_coils(0, count=2000).bits == bits
    words = [500 * n for n in range(123)]
    good(bus.write_registers(0, words))
    good(bus.write_register(124, 0x12))
    good(bus.mask_write_register(address=124, and_mask=0xF2, or_mask=0x25))
    assert bus.read_holding_registers(0, count=125).registers == [*words, 0, 0x17]
    both = bus.readwrite_registers(
        read_address=0, read_count=3, write_address=1, values=[0x17]
    )
    assert both.registers == [0, 0x17, 1000]
    bus.write_register(0, 99, device_id=0, no_response_expected=True)
    assert bus.read_holding_registers(0).registers == [99]


def diagnostics(bus):
    assert bus.read_exception_status().status == 0x41
    assert bus.report_device_id().identifier.startswith(b"\x01")
    assert bus.diag_query_data(b"\xa5\x37").message == b"\xa5\x37"
    assert bus.diag_read_diagnostic_register().message == 0
    good(bus.diag_change_ascii_input_delimeter(delimiter=0x0A00))
    good(bus.diag_clear_overrun_counter())
    good(bus.diag_clear_counters())
    assert bus.read_holding_registers(125).exception_code == 2
    assert bus.diag_read_bus_message_count().message == 2
    assert bus.diag_read_bus_comm_error_count().message == 0
    assert bus.diag_read_bus_exception_error_count().message == 1
    assert bus.diag_read_device_message_count().message == 5
    assert bus.diag_read_device_no_response_count().message == 0
    assert bus.diag_read_device_nak_count().message == 0
    assert bus.diag_read_device_busy_count().message == 0
    assert bus.diag_read_bus_char_overrun_count().message == 0
    assert bus.diag_get_comm_event_counter().count == 8
    # These two are not in the standard for serial lines.
    assert bus.diag_read_iop_overrun_count().exception_code == 1
    assert bus.diag_getclear_modbus_response().exception_code == 1

    bus.diag_force_listen_only()
    bus.write_register(0, 1, no_response_expected=True)
    bus.diag_restart_communication(True, no_response_expected=True)
    log = bus.diag_get_comm_event_log()
    assert (log.event_count, log.message_count, log.events) == (0, 1, [0x80, 0])
    good(bus.diag_restart_communication(False))


def identification(bus):
    def read(code, first=0):
        return good(bus.read_device_information(read_code=code, object_id=first))

    basic = {0: b"A", 1: b"B", 2: b"C"}
    assert read(1).information == basic
    assert read(2).information == {**basic, 5: b"M"}
    part = read(3)
    assert (part.more_follows, part.next_object_id) == (0xFF, 0x80)
    assert read(3, 0x80).information == {0x80: b"x" * 244}
    assert read(4, 5).information == {5: b"M"}


def files(bus):
    record = FileRecord(file_number=4, record_number=7, record_data=b"\x06\xaf")
    assert bus.write_file_record([record]).records[0].record_data == b"\x06\xaf"
    wanted = FileRecord(file_number=4, record_number=1, record_length=4)
    assert bus.read_file_record([wanted]).records[0].record_data == b"\x0d\xfe\x00\x20"
    assert bus.read_fifo_queue(address=0x4DE).values == [0x1B8, 0x1284]


def main(port, framer):
    bus = ModbusSerialClient(
        port, framer=FramerType(framer), baudrate=115200, timeout=20, retries=0
    )
    assert bus.connect()
    for part in tables, diagnostics, identification, files:
        part(bus)


if __name__ == "__main__":
    main(*sys.argv[1:])
