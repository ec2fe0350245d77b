/* A libmodbus slave, unit 2, on the given device. It prints "ready", and runs until it is killed.
 * Each table has the addresses 0 to 2999. Discrete input N is 1 if N is a multiple of 3, and input register N is 7 N.
 */
#include <errno.h>
#include <modbus.h>
#include <stdio.h>

#define CELLS 3000

int main(int argc, char **argv)
{
    modbus_t *bus = argc == 2 ? modbus_new_rtu(argv[1], 115200, 'N', 8, 1) : NULL;
    modbus_mapping_t *tables = modbus_mapping_new(CELLS, CELLS, CELLS, CELLS);

    if (!bus || !tables || modbus_set_slave(bus, 2) || modbus_set_byte_timeout(bus, 20, 0) || modbus_connect(bus)) {
        fprintf(stderr, "libmodbus_slave: %s\n", modbus_strerror(errno));
        return 1;
    }
    for (int n = 0; n < CELLS; n++) {
        tables->tab_input_bits[n] = n % 3 == 0;
        tables->tab_input_registers[n] = (uint16_t)(7 * n);
    }
    puts("ready");
    fflush(stdout);
    for (;;) {
        uint8_t request[MODBUS_RTU_MAX_ADU_LENGTH];
        int length = modbus_receive(bus, request);
        if (length > 0)
            modbus_reply(bus, request, length, tables);
        else if (length < 0 && errno < MODBUS_ENOBASE)
            return 1;
    }
}
