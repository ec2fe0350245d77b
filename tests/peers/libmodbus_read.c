/* Prints holding register 0 of unit 1 on the given device, read by libmodbus. */
#include <errno.h>
#include <modbus.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    uint16_t value;
    modbus_t *bus = argc == 2 ? modbus_new_rtu(argv[1], 19200, 'N', 8, 1) : NULL;

    if (!bus || modbus_set_slave(bus, 1) || modbus_set_response_timeout(bus, 20, 0) ||
        modbus_set_byte_timeout(bus, 20, 0) || modbus_connect(bus) || modbus_read_registers(bus, 0, 1, &value) != 1) {
        fprintf(stderr, "libmodbus_read: %s\n", modbus_strerror(errno));
        return 1;
    }
    printf("%u\n", value);
    modbus_close(bus);
    modbus_free(bus);
    return 0;
}
