/* Runs a USS drive: reads its top frequency, starts it, changes its speed, and then freezes on
 * purpose to show the watchdog at work.
 *
 *     drive CONFIG
 *
 * CONFIG has `watchdog_ms`, and a [[port.drive]] named "pump" with two words of process data.
 * The motor will turn.
 */
#include <stdint.h>
#include <stdio.h>
#include <unistd.h>

#include "ttyplc.h"

enum { MAX_FREQUENCY = 1082 }; /* a float, in a MICROMASTER 4 */
enum step { READ_LIMIT, MAKE_READY, HALF_SPEED, FULL_SPEED, DONE, FAILED };

struct words {
    uint16_t bits;
    int16_t speed;
};

static ttyplc_variable_t *in, *out;
static ttyplc_drive_t drive;

static enum step read_limit(void)
{
    float max_hz;
    ttyplc_fault_t fault;
    int result = ttyplc_uss_result(&drive, &max_hz, sizeof max_hz, &fault);
    if (result == TTYPLC_ERROR_NO_JOB)
        result = ttyplc_uss_read(&drive, MAX_FREQUENCY, 0, 0);
    if (result == TTYPLC_ACCEPTED || result == TTYPLC_RUNNING)
        return READ_LIMIT;
    if (result != TTYPLC_OK) {
        fprintf(stderr, "P1082: %s\n", fault ? ttyplc_fault_text(fault) : ttyplc_error_text(result));
        return FAILED;
    }
    printf("ready to start; the top frequency is %.1f Hz\n", max_hz);
    fflush(stdout);
    return MAKE_READY;
}

/* Sends a control word and a setpoint. True once the drive's status has these bits at that speed. */
static int reaches(uint16_t control, int16_t setpoint, uint16_t status)
{
    struct words command = {control, setpoint}, actual;
    ttyplc_reading_t reading;
    ttyplc_write(out, &command, sizeof command);
    ttyplc_read(in, &actual, sizeof actual, &reading);
    if (reading.quality != TTYPLC_QUALITY_GOOD || actual.bits & TTYPLC_USS_STATUS_INHIBITED)
        return 0;
    int deviation = actual.speed - setpoint, tolerance = TTYPLC_USS_100_PERCENT / 50;
    return (actual.bits & status) == status && deviation >= -tolerance && deviation <= tolerance;
}

static enum step scan(enum step step)
{
    const uint16_t turning = TTYPLC_USS_STATUS_OPERATION_ENABLED;
    switch (step) {
    case READ_LIMIT:
        return read_limit();
    case MAKE_READY:
        return reaches(TTYPLC_USS_STOP, 0, TTYPLC_USS_STATUS_READY_TO_SWITCH_ON) ? HALF_SPEED : step;
    case HALF_SPEED:
        return reaches(TTYPLC_USS_RUN, TTYPLC_USS_100_PERCENT / 2, turning) ? FULL_SPEED : step;
    case FULL_SPEED:
        return reaches(TTYPLC_USS_RUN, TTYPLC_USS_100_PERCENT, turning) ? DONE : step;
    default:
        return step;
    }
}

int main(int argc, char **argv)
{
    ttyplc_image_t *image;
    ttyplc_message_t message;
    if (argc != 2) {
        fprintf(stderr, "usage: drive CONFIG\n");
        return 2;
    }
    if (ttyplc_open(argv[1], 0, &image, &message) != TTYPLC_OK ||
        ttyplc_find_variable(image, "pump.in", TTYPLC_TYPE_U16, 2, &in, &message) != TTYPLC_OK ||
        ttyplc_find_variable(image, "pump.out", TTYPLC_TYPE_U16, 2, &out, &message) != TTYPLC_OK ||
        ttyplc_find_drive(image, "pump", &drive, &message) != TTYPLC_OK) {
        fprintf(stderr, "%s\n", message.text);
        return 1;
    }

    enum step step = READ_LIMIT;
    int state = TTYPLC_OK;
    while (step < DONE && (state = ttyplc_heartbeat(image)) == TTYPLC_OK) {
        step = scan(step);
        usleep(5000);
    }
    if (state != TTYPLC_OK)
        fprintf(stderr, "%s\n", ttyplc_error_text(state));
    if (step == DONE) {
        printf("at full speed; the scan is frozen until you press Enter\n");
        fflush(stdout);
        getchar();
        /* The drive has had its stop word. Scanning again does not restart it: only ttyplc_run() would. */
        printf("%s\n", ttyplc_error_text(ttyplc_heartbeat(image)));
    }
    ttyplc_close(image);
    return step != DONE;
}
