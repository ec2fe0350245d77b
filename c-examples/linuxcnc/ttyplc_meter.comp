component ttyplc_meter "The device of demo/line1.toml on HAL pins, through ttyplc";

description """
The driver runs in threads of its own, so the function never waits for the wire.
If its thread stalls for watchdog_ms, the device gets the safe value until the next rising edge of enable.
""";

pin out float voltage-#[3] "The last voltages that were read";
pin out bit good "Whether they are fresh";
pin in u32 setpoint "Written to the device while enable is true";
pin in bit enable "A rising edge says RUN, and a falling edge STOP";
pin out bit running "False in STOP, after a trip, and without a driver";

variable int was_enabled;
function _;
option singleton yes;
option extra_setup yes;
option extra_cleanup yes;
license "MIT";
;;

#include <ttyplc.h>

static char *config = "line1.toml";
RTAPI_MP_STRING(config, "the ttyplc configuration");

static ttyplc_image_t *image;
static ttyplc_variable_t *voltage_variable, *setpoint_variable;

EXTRA_SETUP()
{
    ttyplc_message_t message;
    if (ttyplc_open(config, 0, &image, &message) ||
        ttyplc_find_variable(image, "voltage", TTYPLC_TYPE_F32, 3, &voltage_variable, &message) ||
        ttyplc_find_variable(image, "setpoint", TTYPLC_TYPE_U16, 1, &setpoint_variable, &message)) {
        rtapi_print_msg(RTAPI_MSG_ERR, "ttyplc_meter: %s\n", message.text);
        ttyplc_close(image);
        image = NULL;
        return -EINVAL;
    }
    return 0;
}

EXTRA_CLEANUP()
{
    ttyplc_close(image);
}

FUNCTION(_)
{
    float volts[3];
    ttyplc_reading_t reading;
    int enabled = enable;

    running = ttyplc_heartbeat(image) == TTYPLC_OK;
    ttyplc_read(voltage_variable, volts, sizeof volts, &reading);
    for (int phase = 0; phase < 3; phase++)
        voltage(phase) = volts[phase];
    good = reading.quality == TTYPLC_QUALITY_GOOD;

    if (enabled) {
        uint32_t wanted = setpoint;
        uint16_t value = wanted > UINT16_MAX ? UINT16_MAX : wanted;
        ttyplc_write(setpoint_variable, &value, sizeof value);
    }
    if (enabled != was_enabled)
        (enabled ? ttyplc_run : ttyplc_stop)(image);
    was_enabled = enabled;
}
