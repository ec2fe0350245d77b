/* Every C call for USS parameter jobs, against the simulated drive of tests/uss_live. */
#include <assert.h>
#include <string.h>
#include <unistd.h>

#include "ttyplc.h"

static ttyplc_drive_t drive;
static ttyplc_fault_t fault;

static int finish(int started, void *value, size_t size)
{
    int result;
    assert(started == TTYPLC_ACCEPTED);
    while ((result = ttyplc_uss_result(&drive, value, size, &fault)) == TTYPLC_RUNNING)
        usleep(1000);
    return result;
}

int main(int argc, char **argv)
{
    ttyplc_image_t *image;
    ttyplc_message_t message;
    int16_t word = 0;
    float real = 0;
    alarm(60);

    assert((TTYPLC_USS_CONTROL_NO_COAST | TTYPLC_USS_CONTROL_NO_QUICK_STOP | TTYPLC_USS_CONTROL_ENABLE_OPERATION |
            TTYPLC_USS_CONTROL_ENABLE_RAMP | TTYPLC_USS_CONTROL_CONTINUE_RAMP | TTYPLC_USS_CONTROL_ENABLE_SETPOINT |
            TTYPLC_USS_CONTROL_BY_PLC) == TTYPLC_USS_STOP);
    assert((TTYPLC_USS_STOP | TTYPLC_USS_CONTROL_ON) == TTYPLC_USS_RUN && -TTYPLC_USS_100_PERCENT == -16384);

    assert(argc == 2 && ttyplc_open(argv[1], 0, &image, &message) == TTYPLC_OK);
    assert(ttyplc_find_drive(image, "fan", &drive, &message) == TTYPLC_ERROR_NOT_FOUND && strstr(message.text, "pump"));
    assert(ttyplc_uss_read(&drive, 5, 0, 0) == TTYPLC_ERROR_NULL && ttyplc_uss_cancel(NULL) == TTYPLC_ERROR_NULL);
    assert(ttyplc_find_drive(image, "pump", NULL, NULL) == TTYPLC_ERROR_NULL);
    assert(ttyplc_find_drive(image, "pump", &drive, NULL) == TTYPLC_OK);
    assert(ttyplc_uss_result(&drive, NULL, 0, NULL) == TTYPLC_ERROR_NO_JOB);
    assert(ttyplc_uss_read(&drive, 5, 0, 1) == TTYPLC_ERROR_ARGUMENT);
    assert(ttyplc_uss_write(&drive, 5, 0, 0, &real, 3) == TTYPLC_ERROR_SIZE);
    assert(ttyplc_uss_write(&drive, 5, 0, 0, NULL, 2) == TTYPLC_ERROR_NULL);

    assert(finish(ttyplc_uss_read(&drive, 5, 0, 0), &real, sizeof real) == TTYPLC_ERROR_TYPE && real == 0);
    assert(ttyplc_uss_result(&drive, &word, sizeof word, NULL) == TTYPLC_OK && word == 21);
    word = -2;
    assert(finish(ttyplc_uss_write(&drive, 5, 0, 0, &word, sizeof word), &word, sizeof word) == TTYPLC_OK && word == -2);
    real = 45.5;
    assert(finish(ttyplc_uss_write(&drive, 1082, 0, TTYPLC_USS_EEPROM, &real, sizeof real), NULL, 0) == TTYPLC_OK);
    assert(finish(ttyplc_uss_read(&drive, 2010, 1, 0), &word, sizeof word) == TTYPLC_OK && word == 6);
    real = 0;
    assert(finish(ttyplc_uss_raw(&drive, 0x143A, 0, 0), &real, sizeof real) == TTYPLC_OK && real == 45.5);
    assert(finish(ttyplc_uss_read(&drive, 321, 0, TTYPLC_USS_ARRAY), NULL, 0) == TTYPLC_ERROR_FAILED);
    assert(fault == TTYPLC_FAULT_USS_ERROR + 0 && strstr(ttyplc_fault_text(fault), "no such parameter"));

    assert(ttyplc_uss_read(&drive, 999, 0, 0) == TTYPLC_ACCEPTED);
    assert(ttyplc_uss_read(&drive, 5, 0, 0) == TTYPLC_ERROR_BUSY);
    assert(ttyplc_uss_cancel(&drive) == TTYPLC_OK);
    assert(ttyplc_uss_result(&drive, NULL, 0, &fault) == TTYPLC_ERROR_FAILED && fault == TTYPLC_FAULT_CANCELLED);

    assert(ttyplc_stop(image) == TTYPLC_OK);
    assert(finish(ttyplc_uss_read(&drive, 5, 0, 0), NULL, 0) == TTYPLC_ERROR_FAILED && fault == TTYPLC_FAULT_STOPPED);
    return ttyplc_close(image);
}
