/* Exchanges 3964R telegrams with one partner, and fetches a data block from another over RK512.
 *
 *   rk512 CONFIG
 *
 * CONFIG has a port "press" with protocol = "3964r", and a port "s7" with protocol = "rk512".
 * Each loop below is a step of a PLC program: one call in each scan, and no call waits for the wire.
 */
#include <stdio.h>
#include <time.h>

#include "ttyplc.h"

#define WORDS 70
#define REPLY_SCANS 30000

static void next_scan(void)
{
    nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
}

static int report(const char *step, int result, ttyplc_fault_t fault)
{
    if (result == TTYPLC_ERROR_FAILED) {
        fprintf(stderr, "%s: %s (%08X)\n", step, ttyplc_fault_text(fault), (unsigned)fault);
    } else {
        fprintf(stderr, "%s: %s\n", step, result == TTYPLC_EMPTY ? "no telegram came" : ttyplc_error_text(result));
    }
    return 1;
}

static int exchange_telegrams(ttyplc_port_t *port)
{
    ttyplc_fault_t fault = 0;
    int result = ttyplc_send(port, "STATUS", 6, 0);
    while (result == TTYPLC_ACCEPTED || result == TTYPLC_RUNNING) {
        next_scan();
        result = ttyplc_send_result(port, &fault);
    }
    if (result != TTYPLC_OK) {
        return report("send", result, fault);
    }

    uint8_t telegram[1024];
    size_t length = 0;
    result = TTYPLC_EMPTY;
    for (int scan = 0; scan < REPLY_SCANS && result == TTYPLC_EMPTY; scan++) {
        next_scan();
        result = ttyplc_receive(port, telegram, sizeof telegram, &length, &fault);
    }
    if (result != TTYPLC_OK) {
        return report("receive", result, fault);
    }
    printf("telegram:");
    for (size_t i = 0; i < length; i++) {
        printf(" %02X", telegram[i]);
    }
    printf("\n");
    return 0;
}

static int fetch_block(ttyplc_port_t *port)
{
    const ttyplc_rk512_job_t job = {.kind = TTYPLC_RK512_FETCH, .area = 'D', .db = 10, .address = 0, .length = WORDS};
    uint8_t data[2 * WORDS];
    size_t length = 0;
    ttyplc_fault_t fault = 0;
    int result = TTYPLC_ERROR_BUSY;
    while (result == TTYPLC_ERROR_BUSY) {
        next_scan();
        result = ttyplc_rk512_start(port, &job, NULL, 0);
    }
    while (result == TTYPLC_ACCEPTED || result == TTYPLC_RUNNING) {
        next_scan();
        result = ttyplc_rk512_result(port, data, sizeof data, &length, &fault);
    }
    if (result != TTYPLC_OK) {
        return report("fetch", result, fault);
    }
    printf("DB%d:", job.db);
    for (size_t i = 0; i < length; i += 2) {
        printf(" %04X", (unsigned)(data[i] << 8 | data[i + 1]));
    }
    printf("\n");
    return 0;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fprintf(stderr, "usage: rk512 CONFIG\n");
        return 2;
    }
    ttyplc_image_t *image;
    ttyplc_port_t *press, *s7;
    ttyplc_message_t error;
    if (ttyplc_open(argv[1], 0, &image, &error) || ttyplc_find_port(image, "press", &press, &error) ||
        ttyplc_find_port(image, "s7", &s7, &error)) {
        fprintf(stderr, "%s\n", error.text);
        return 1;
    }
    int failed = exchange_telegrams(press) || fetch_block(s7);
    ttyplc_close(image);
    return failed;
}
