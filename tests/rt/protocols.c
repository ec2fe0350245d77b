/* Both ends of each protocol. The timeouts are so long that a stalled emulator runs into none. */
#include "rig.h"

#define PATIENT "char_timeout_ms = 20000\n"
#define ASKING PATIENT "reply_timeout_ms = 20000\n"

#define MODBUS(encoding) \
    {.keys = "protocol = 'modbus-" encoding "-master'\n" ASKING \
             "write = [{name = 'out', unit = 7, table = 'holding', address = 0, count = 80}]\n" \
             "read = [{name = 'in', unit = 7, table = 'input', address = 0, count = 80, period_ms = 50}]\n", \
     .out = "out", .in = "in"}, \
    {.keys = "protocol = 'modbus-" encoding "-slave'\nunit = 7\n" PATIENT \
             "serve = [{name = 'in', table = 'holding', address = 0, count = 80},\n" \
             "         {name = 'out', table = 'input', address = 0, count = 80}]\n", \
     .out = "out", .in = "in"}

#define SIEMENS(protocol, conflict) \
    "protocol = '" protocol "'\nconflict = '" conflict "'\nack_timeout_ms = 30000\nblock_wait_ms = 60000\n" PATIENT

#define DRIVE "drive = [{name = 'drive', node = 3, pkw = 4, pzd = 16}]\n"
#define STX_ETX "protocol = 'stx-etx'\n" PATIENT
#define ASCII "protocol = 'ascii'\nstart = ':'\nlength = {size = 2}\nchecksum = 'crc-16-modbus'\n" PATIENT

const struct protocol PROTOCOLS[] = {
    {"modbus-rtu", MODBUS("rtu"), .size = 160},
    {"modbus-ascii", MODBUS("ascii"), .size = 160},
    {"3964", {.keys = SIEMENS("3964", "high")}, {.keys = SIEMENS("3964", "low")}, .size = 300, .starts_with_nak = true},
    {"3964r", {.keys = SIEMENS("3964r", "high")}, {.keys = SIEMENS("3964r", "low")}, .size = 300,
     .starts_with_nak = true},
    /* 80 words need a continuation telegram. */
    {"rk512",
     {SIEMENS("rk512", "high") "write = [{name = 'out', db = 10, address = 0, count = 80}]\n"
                               "read = [{name = 'in', db = 11, address = 0, count = 80, period_ms = 50}]\n",
      "out", "in"},
     {SIEMENS("rk512", "low") "serve = [{name = 'in', db = 10, address = 0, count = 80},\n"
                              "         {name = 'out', db = 11, address = 0, count = 80}]\n",
      "out", "in"},
     .size = 160, .starts_with_nak = true},
    {"uss",
     {"protocol = 'uss-master'\n" ASKING DRIVE, "drive.out", "drive.in"},
     {"protocol = 'uss-slave'\n" PATIENT DRIVE, "drive.out", "drive.in"},
     .size = 32},
    {"stx-etx", {.keys = STX_ETX}, {.keys = STX_ETX}, .size = 300, .lowest_byte = 0x20},
    {"ascii", {.keys = ASCII}, {.keys = ASCII}, .size = 300},
    {0},
};
