/* Tries every function that libmodbus has on unit 1 of the given device, and fails at the first surprise.
 * It expects 2000 coils and 125 holding registers, discrete inputs 1 0 1, and input registers 7 8, all from address 0.
 */
#include <errno.h>
#include <modbus.h>
#include <stdio.h>
#include <string.h>

#define CHECK(condition) \
    do { \
        if (!(condition)) { \
            fprintf(stderr, "line %d: %s: %s\n", __LINE__, #condition, modbus_strerror(errno)); \
            return 1; \
        } \
    } while (0)

int main(int argc, char **argv)
{
    uint8_t bits[MODBUS_MAX_READ_BITS], bits_back[MODBUS_MAX_READ_BITS], reply[MODBUS_RTU_MAX_ADU_LENGTH];
    uint16_t words[MODBUS_MAX_READ_REGISTERS], words_back[MODBUS_MAX_READ_REGISTERS];
    modbus_t *bus = argc == 2 ? modbus_new_rtu(argv[1], 115200, 'N', 8, 1) : NULL;

    CHECK(bus && !modbus_set_slave(bus, 1) && !modbus_connect(bus));
    CHECK(!modbus_set_response_timeout(bus, 20, 0) && !modbus_set_byte_timeout(bus, 20, 0));
    for (int n = 0; n < MODBUS_MAX_READ_BITS; n++)
        bits[n] = n % 3 == 0 && n < 1968;
    for (int n = 0; n < MODBUS_MAX_READ_REGISTERS; n++)
        words[n] = (uint16_t)(n < 123 ? 500 * n : 0);

    CHECK(modbus_read_input_bits(bus, 0, 3, bits_back) == 3 && !memcmp(bits_back, "\1\0\1", 3));
    CHECK(modbus_read_input_registers(bus, 0, 2, words_back) == 2 && words_back[0] == 7 && words_back[1] == 8);
    CHECK(modbus_write_bits(bus, 0, 1968, bits) == 1968);
    CHECK(modbus_write_bit(bus, 1999, bits[1999] = 1) == 1 && modbus_write_bit(bus, 3, bits[3] = 0) == 1);
    CHECK(modbus_read_bits(bus, 0, 2000, bits_back) == 2000 && !memcmp(bits, bits_back, sizeof bits));
    CHECK(modbus_write_registers(bus, 0, 123, words) == 123);
    CHECK(modbus_write_register(bus, 124, 0x12) == 1);
    CHECK(modbus_mask_write_register(bus, 124, 0xF2, 0x25) != -1);
    words[124] = 0x17;
    CHECK(modbus_read_registers(bus, 0, 125, words_back) == 125 && !memcmp(words, words_back, sizeof words));
    CHECK(modbus_write_and_read_registers(bus, 1, 1, &words[124], 0, 3, words_back) == 3);
    CHECK(words_back[0] == 0 && words_back[1] == 0x17 && words_back[2] == 1000);
    CHECK(modbus_report_slave_id(bus, sizeof reply, reply) == 2 && reply[0] == 1 && reply[1] == 0xFF);
    CHECK(modbus_send_raw_request(bus, (uint8_t[]){1, MODBUS_FC_READ_EXCEPTION_STATUS}, 2) == 4);
    CHECK(modbus_receive_confirmation(bus, reply) == 5 && reply[2] == 0x41);
    CHECK(modbus_read_registers(bus, 125, 1, words_back) == -1 && errno == EMBXILADD);

    CHECK(modbus_send_raw_request(bus, (uint8_t[]){MODBUS_BROADCAST_ADDRESS, 6, 0, 0, 0, 99}, 6) == 8);
    CHECK(modbus_read_registers(bus, 0, 1, words_back) == 1 && words_back[0] == 99);
    modbus_close(bus);
    modbus_free(bus);
    return 0;
}
