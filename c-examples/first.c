/* The smallest host: reads a voltage, and sets a register from it, in a 1 ms scan.
 *
 *   first CONFIG        such as demo/line1.toml
 */
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "ttyplc.h"

static volatile sig_atomic_t stop;
static void on_signal(int number) { stop = number; }

int main(int argc, char **argv)
{
    ttyplc_image_t *image;
    ttyplc_variable_t *voltage, *setpoint;
    ttyplc_message_t error;

    signal(SIGINT, on_signal);
    signal(SIGTERM, on_signal);
    if (ttyplc_open(argc > 1 ? argv[1] : "line1.toml", 0, &image, &error) ||
        ttyplc_find_variable(image, "voltage", TTYPLC_TYPE_F32, 3, &voltage, &error) ||
        ttyplc_find_variable(image, "setpoint", TTYPLC_TYPE_U16, 1, &setpoint, &error)) {
        fprintf(stderr, "%s\n", error.text);
        return 1;
    }
    while (!stop && ttyplc_heartbeat(image) == TTYPLC_OK) { /* no call in here waits for the wire */
        float volts[3];
        ttyplc_reading_t reading;
        ttyplc_read(voltage, volts, sizeof volts, &reading);
        uint16_t speed = reading.quality == TTYPLC_QUALITY_GOOD && volts[0] > 200 ? 1500 : 0;
        ttyplc_write(setpoint, &speed, sizeof speed);
        usleep(1000);
    }
    if (!stop)
        fprintf(stderr, "%s\n", ttyplc_error_text(ttyplc_heartbeat(image)));
    ttyplc_close(image); /* sends the safe value */
    return !stop;
}
