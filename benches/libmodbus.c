/* The peer: libmodbus, used the way its manual shows.
 *
 *   libmodbus version
 *   libmodbus slave TTY
 *   libmodbus master TTY USLEEP_US TIMEOUT_MS UNITS DEAD_UNIT REGISTERS PER_REQUEST
 */
#include <modbus.h>

#include "bench.h"

static void serve(modbus_t *bus)
{
    modbus_mapping_t *map = modbus_mapping_new(0, 0, MAX_REGISTERS, 0);
    if (!map || modbus_set_slave(bus, 1))
        errx(1, "%s", modbus_strerror(errno));
    for (unsigned address = 0; address < MAX_REGISTERS; address++)
        map->tab_registers[address] = value_of(1, address, 0);
    say("ready");
    for (;;) {
        uint8_t request[MODBUS_RTU_MAX_ADU_LENGTH];
        int size = modbus_receive(bus, request);
        if (size <= 0 || modbus_reply(bus, request, size, map) < 0)
            errx(1, "%s", modbus_strerror(errno));
    }
}

static void poll_units(modbus_t *bus, char **numbers)
{
    int gap_us = atoi(numbers[0]), timeout_ms = atoi(numbers[1]), units = atoi(numbers[2]);
    int dead_unit = atoi(numbers[3]), registers = atoi(numbers[4]), per_request = atoi(numbers[5]);
    modbus_set_response_timeout(bus, timeout_ms / 1000, timeout_ms % 1000 * 1000);
    say("ready");
    for (uint32_t round = 1;; round++) {
        for (int unit = 1; unit <= units; unit++) {
            modbus_set_slave(bus, unit);
            for (int address = 0; address < registers; address += per_request) {
                uint16_t values[MAX_REGISTERS];
                int count = registers - address < per_request ? registers - address : per_request;
                if (modbus_read_registers(bus, address, count, values) == count)
                    check_values(values, unit, address, count, round);
                else if (unit != dead_unit || errno != ETIMEDOUT)
                    errx(1, "unit %d: %s", unit, modbus_strerror(errno));
                if (gap_us)
                    usleep(gap_us);
            }
        }
    }
}

int main(int argc, char **argv)
{
    if (argc == 2 && !strcmp(argv[1], "version")) {
        printf("%u.%u.%u\n", libmodbus_version_major, libmodbus_version_minor, libmodbus_version_micro);
        return 0;
    }
    if (argc != 3 && argc != 9)
        errx(2, "usage: libmodbus version\n       libmodbus slave TTY\n"
                "       libmodbus master TTY USLEEP_US TIMEOUT_MS UNITS DEAD_UNIT REGISTERS PER_REQUEST");
    begin();
    modbus_t *bus = modbus_new_rtu(argv[2], BAUD, 'N', 8, 2);
    if (!bus || modbus_connect(bus))
        errx(1, "%s: %s", argv[2], modbus_strerror(errno));
    if (argc == 3)
        serve(bus);
    else
        poll_units(bus, argv + 3);
}
