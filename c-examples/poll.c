/* A host with a 1 ms scan that times its own calls. It drives the line itself, or attaches to `ttyplc run`.
 *
 *   poll open CONFIG SECONDS
 *   poll attach IMAGE SECONDS
 *
 * It expects the variables of demo/line1.toml, and fails unless it both read and wrote the device.
 */
#define _POSIX_C_SOURCE 200809L

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "ttyplc.h"

#define SCAN_NS 1000000
#define SECOND_NS 1000000000

static int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * SECOND_NS + now.tv_nsec;
}

static void sleep_until(int64_t ns)
{
    struct timespec at = {.tv_sec = ns / SECOND_NS, .tv_nsec = ns % SECOND_NS};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &at, NULL);
}

static int64_t longest_ns, total_ns, calls;

static void note_call(int64_t start_ns)
{
    int64_t took_ns = now_ns() - start_ns;
    longest_ns = took_ns > longest_ns ? took_ns : longest_ns;
    total_ns += took_ns;
    calls++;
}

#define TIMED(call) \
    do { \
        int64_t start_ns = now_ns(); \
        call; \
        note_call(start_ns); \
    } while (0)

int main(int argc, char **argv)
{
    if (argc != 4 || (strcmp(argv[1], "open") != 0 && strcmp(argv[1], "attach") != 0)) {
        fprintf(stderr, "usage: poll open CONFIG SECONDS\n       poll attach IMAGE SECONDS\n");
        return 2;
    }
    ttyplc_image_t *image;
    ttyplc_port_t *port;
    ttyplc_variable_t *voltage, *setpoint;
    ttyplc_message_t error;
    if ((strcmp(argv[1], "open") == 0 ? ttyplc_open : ttyplc_attach)(argv[2], 0, &image, &error) ||
        ttyplc_find_port(image, "meters", &port, &error) ||
        ttyplc_find_variable(image, "voltage", TTYPLC_TYPE_F32, 3, &voltage, &error) ||
        ttyplc_find_variable(image, "setpoint", TTYPLC_TYPE_U16, 1, &setpoint, &error)) {
        fprintf(stderr, "%s\n", error.text);
        return 1;
    }
    /* An earlier host may have left the driver in STOP. */
    ttyplc_run(image);

    ttyplc_reading_t input = {0}, output = {0};
    int state = TTYPLC_OK;
    int64_t next_ns = now_ns();
    for (long scan = 1; scan <= atol(argv[3]) * 1000 && state == TTYPLC_OK; scan++) {
        float volts[3];
        uint16_t speed = (uint16_t)(100 + scan / 500 * 100), shown;
        TIMED(state = ttyplc_heartbeat(image));
        TIMED(ttyplc_read(voltage, volts, sizeof volts, &input));
        TIMED(ttyplc_read(setpoint, &shown, sizeof shown, &output));
        TIMED(ttyplc_write(setpoint, &speed, sizeof speed));

        /* A real scan leaves printing to another thread. */
        if (scan % 500 == 400) {
            printf("voltage %6.1f %6.1f %6.1f (%s, %3" PRIu32 " ms old)   setpoint %4u (%s)\n", volts[0], volts[1],
                   volts[2], ttyplc_quality_text(input.quality), input.updates ? input.age_ms : 0, shown,
                   ttyplc_quality_text(output.quality));
            fflush(stdout);
        }
        sleep_until(next_ns += SCAN_NS);
    }

    ttyplc_port_info_t info = {.size = sizeof info};
    ttyplc_port_info(port, &info);
    ttyplc_close(image);
    if (state != TTYPLC_OK || input.updates == 0 || output.updates == 0) {
        fprintf(stderr, "%s\n", state != TTYPLC_OK ? ttyplc_error_text(state) : ttyplc_fault_text(input.fault));
        return 1;
    }
    printf("%" PRIu32 " reads and %" PRIu32 " writes at %" PRIu32 " baud\n", input.updates, output.updates, info.baud);
    printf("longest scan call: %.1f us (mean %.2f us)\n", longest_ns / 1e3, total_ns / 1e3 / calls);
    printf("shortest gap before a request: %" PRIu32 " us\n", info.shortest_gap_us);
    return 0;
}
