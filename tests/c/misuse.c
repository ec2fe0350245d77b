/* NULL, a handle of the wrong kind, a short buffer or a wrong name gives a code.
 *
 *   misuse CONFIG IMAGE
 */
#include <string.h>

#include "check.h"
#include "ttyplc.h"

static ttyplc_message_t message;

static int says(const char *words)
{
    return strstr(message.text, words) != NULL;
}

/* Every call that takes a handle, with these three. */
static void all_give(int code, void *image, void *port, void *variable)
{
    ttyplc_port_t *found_port;
    ttyplc_variable_t *found_variable;
    ttyplc_variable_info_t variable_info = {.size = sizeof variable_info};
    ttyplc_port_info_t port_info = {.size = sizeof port_info};
    ttyplc_device_info_t device_info = {.size = sizeof device_info};
    uint16_t word = 0;
    size_t length;
    EXPECT(ttyplc_heartbeat(image), code);
    EXPECT(ttyplc_run(image), code);
    EXPECT(ttyplc_stop(image), code);
    EXPECT(ttyplc_close(image), code);
    EXPECT(ttyplc_find_port(image, "line", &found_port, NULL), code);
    EXPECT(ttyplc_find_variable(image, "speed", TTYPLC_TYPE_ANY, 0, &found_variable, NULL), code);
    EXPECT(ttyplc_port_at(image, 0, &found_port), code);
    EXPECT(ttyplc_variable_at(image, 0, &found_variable), code);
    EXPECT(ttyplc_claim(port, NULL), code);
    EXPECT(ttyplc_configure(port, "", NULL), code);
    EXPECT(ttyplc_read_inputs(port, 0, &word, 2), code);
    EXPECT(ttyplc_write_outputs(port, 0, &word, 2), code);
    EXPECT(ttyplc_send(port, &word, 2, 0), code);
    EXPECT(ttyplc_send_result(port, NULL), code);
    EXPECT(ttyplc_receive(port, &word, 2, &length, NULL), code);
    EXPECT(ttyplc_cancel(port), code);
    EXPECT(ttyplc_port_info(port, &port_info), code);
    EXPECT(ttyplc_device_info(port, 0, &device_info), code);
    EXPECT(ttyplc_read(variable, &word, 2, NULL), code);
    EXPECT(ttyplc_write(variable, &word, 2), code);
    EXPECT(ttyplc_rewrite(variable, &word, 2), code);
    EXPECT(ttyplc_variable_info(variable, &variable_info), code);
}

int main(int argc, char **argv)
{
    ttyplc_image_t *image = (void *)&message, *second;
    ttyplc_port_t *port;
    ttyplc_variable_t *level, *speed, *other;
    EXPECT(argc, 3);

    EXPECT(ttyplc_open(NULL, 0, &image, NULL), TTYPLC_ERROR_NULL);
    EXPECT(image == NULL, 1);
    EXPECT(ttyplc_open(argv[1], 0, NULL, NULL), TTYPLC_ERROR_NULL);
    EXPECT(ttyplc_open(argv[1], 2, &image, NULL), TTYPLC_ERROR_ARGUMENT);
    EXPECT(ttyplc_open_text("[image]\nnam = 'x'", 0, &image, &message), TTYPLC_ERROR_CONFIG);
    EXPECT(says(":2: unknown key `nam`"), 1);
    EXPECT(ttyplc_attach(argv[2], 0, &image, &message), TTYPLC_ERROR_NO_IMAGE);
    EXPECT(ttyplc_open(argv[1], 0, &image, &message), TTYPLC_OK);
    EXPECT(message.text[0], 0);
    EXPECT(ttyplc_open(argv[1], 0, &second, NULL), TTYPLC_ERROR_IMAGE_IN_USE);
    EXPECT(ttyplc_attach(argv[2], 0, &second, NULL), TTYPLC_ERROR_CLAIMED);

    EXPECT(ttyplc_find_port(image, "lime", &port, &message), TTYPLC_ERROR_NOT_FOUND);
    EXPECT(says("did you mean `line`"), 1);
    EXPECT(ttyplc_find_port(image, "line", &port, NULL), TTYPLC_OK);
    EXPECT(ttyplc_find_variable(image, "speed", TTYPLC_TYPE_I16, 1, &speed, &message), TTYPLC_ERROR_TYPE);
    EXPECT(says("1 x u16 in the configuration, but the program expects 1 x i16"), 1);
    EXPECT(ttyplc_find_variable(image, "speed", TTYPLC_TYPE_U16, 2, &speed, NULL), TTYPLC_ERROR_TYPE);
    EXPECT(ttyplc_find_variable(image, "speed", 77, 1, &speed, NULL), TTYPLC_ERROR_ARGUMENT);
    EXPECT(ttyplc_find_variable(image, "speed", TTYPLC_TYPE_U16, 1, &speed, NULL), TTYPLC_OK);
    EXPECT(ttyplc_variable_at(image, 0, &level), TTYPLC_OK);
    EXPECT(ttyplc_variable_at(image, 4, &other), TTYPLC_ERROR_NOT_FOUND);

    all_give(TTYPLC_ERROR_NULL, NULL, NULL, NULL);
    all_give(TTYPLC_ERROR_HANDLE, port, speed, image);
    all_give(TTYPLC_ERROR_HANDLE, speed, image, port);

    uint8_t bytes[2000] = {0x55, 0x55};
    ttyplc_reading_t reading = {.quality = TTYPLC_QUALITY_GOOD};
    EXPECT(ttyplc_read(level, bytes, 1, &reading), TTYPLC_ERROR_SIZE);
    EXPECT(bytes[0] == 0x55 && reading.quality != TTYPLC_QUALITY_GOOD, 1);
    EXPECT(ttyplc_read(level, NULL, 2, NULL), TTYPLC_ERROR_NULL);
    EXPECT(ttyplc_read(level, bytes, (size_t)-1, NULL), TTYPLC_ERROR_SIZE);
    EXPECT(ttyplc_write(level, bytes, 2), TTYPLC_ERROR_NOT_WRITABLE);
    EXPECT(ttyplc_write(speed, bytes, 1), TTYPLC_ERROR_SIZE);
    EXPECT(ttyplc_write(speed, bytes, 4), TTYPLC_ERROR_SIZE);
    EXPECT(ttyplc_write(speed, NULL, 2), TTYPLC_ERROR_NULL);
    EXPECT(ttyplc_send(port, bytes, sizeof bytes, 0), TTYPLC_ERROR_SIZE);
    EXPECT(ttyplc_send(port, bytes, 2, 4), TTYPLC_ERROR_ARGUMENT);
    EXPECT(ttyplc_send_result(port, NULL), TTYPLC_ERROR_NO_JOB);
    EXPECT(ttyplc_receive(port, bytes, 2, NULL, NULL), TTYPLC_ERROR_NULL);
    EXPECT(ttyplc_port_info(port, &(ttyplc_port_info_t){.size = 8}), TTYPLC_ERROR_SIZE);

    /* A program built against a later header has longer structs. */
    struct {
        ttyplc_variable_info_t known;
        uint32_t later;
    } info = {.known.size = sizeof info, .later = 1};
    EXPECT(ttyplc_variable_info(speed, &info.known), TTYPLC_OK);
    EXPECT(strcmp(info.known.name, "speed") == 0 && info.known.bytes == 2 && info.later == 0, 1);

    EXPECT(ttyplc_attach(argv[2], TTYPLC_OBSERVE, &second, NULL), TTYPLC_OK);
    EXPECT(ttyplc_variable_at(second, 1, &other), TTYPLC_OK);
    EXPECT(ttyplc_write(other, bytes, 2), TTYPLC_ERROR_NOT_CLAIMED);
    EXPECT(ttyplc_heartbeat(second), TTYPLC_ERROR_NOT_CLAIMED);
    EXPECT(ttyplc_close(second), TTYPLC_OK);
    EXPECT(ttyplc_heartbeat(image), TTYPLC_OK);
    EXPECT(ttyplc_close(image), TTYPLC_OK);
    EXPECT(ttyplc_close(image), TTYPLC_ERROR_HANDLE);

    EXPECT(strcmp(ttyplc_error_text(-999), "unknown error code"), 0);
    EXPECT(strcmp(ttyplc_fault_text(12345), "unknown fault code"), 0);
    puts(ttyplc_version());
    return 0;
}
