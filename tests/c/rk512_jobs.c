/* The RK512 calls, rightly and wrongly used. tests/siemens/c_api.rs plays the partner. */
#undef NDEBUG
#include <assert.h>
#include <string.h>
#include <unistd.h>

#include "ttyplc.h"

static ttyplc_port_t *port;
static uint8_t buffer[5000];
static size_t length;
static ttyplc_fault_t fault;

static void start(const ttyplc_rk512_job_t *job, const void *data, size_t size)
{
    int result;
    while ((result = ttyplc_rk512_start(port, job, data, size)) == TTYPLC_ERROR_BUSY) {
        usleep(1000);
    }
    assert(result == TTYPLC_ACCEPTED);
}

static int end(size_t room)
{
    int result;
    while ((result = ttyplc_rk512_result(port, buffer, room, &length, &fault)) == TTYPLC_RUNNING) {
        usleep(1000);
    }
    return result;
}

int main(int argc, char **argv)
{
    alarm(60);
    ttyplc_image_t *image;
    ttyplc_port_t *press;
    assert(argc == 2 && ttyplc_open(argv[1], 0, &image, NULL) == TTYPLC_OK);
    assert(!ttyplc_find_port(image, "press", &press, NULL) && !ttyplc_find_port(image, "s7", &port, NULL));

    const ttyplc_rk512_job_t fetch = {.kind = TTYPLC_RK512_FETCH, .area = 'M', .address = 16, .length = 3};
    const ttyplc_rk512_job_t send = {TTYPLC_RK512_SEND, 'X', 7, 2, 16, 2, 1, 6, 4, 0};
    ttyplc_rk512_job_t wrong = fetch;
    assert(end(0) == TTYPLC_ERROR_NO_JOB);
    assert(ttyplc_rk512_start(NULL, &fetch, NULL, 0) == TTYPLC_ERROR_NULL);
    assert(ttyplc_rk512_start(port, NULL, NULL, 0) == TTYPLC_ERROR_NULL);
    assert(ttyplc_rk512_start(port, &send, NULL, 4) == TTYPLC_ERROR_NULL);
    assert(ttyplc_rk512_result(port, buffer, 1, NULL, NULL) == TTYPLC_ERROR_NULL);
    assert(ttyplc_rk512_start(press, &fetch, NULL, 0) == TTYPLC_ERROR_TYPE);
    assert(ttyplc_rk512_result(press, buffer, 1, &length, NULL) == TTYPLC_ERROR_TYPE);
    assert(ttyplc_rk512_start(port, &send, buffer, 2) == TTYPLC_ERROR_SIZE);
    assert(ttyplc_rk512_start(port, &send, buffer, sizeof buffer) == TTYPLC_ERROR_SIZE);
    wrong.length = 1025;
    assert(ttyplc_rk512_start(port, &wrong, NULL, 0) == TTYPLC_ERROR_SIZE);
    wrong.area = 'Q';
    assert(ttyplc_rk512_start(port, &wrong, NULL, 0) == TTYPLC_ERROR_ARGUMENT);

    start(&fetch, NULL, 0);
    assert(ttyplc_rk512_start(port, &fetch, NULL, 0) == TTYPLC_ERROR_BUSY);
    assert(end(2) == TTYPLC_ERROR_SIZE && length == 3);
    assert(ttyplc_rk512_start(port, &fetch, NULL, 0) == TTYPLC_ERROR_BUSY);
    assert(end(3) == TTYPLC_OK && length == 3 && memcmp(buffer, "abc", 3) == 0);
    assert(end(3) == TTYPLC_ERROR_NO_JOB);

    start(&send, "abc", 3);
    assert(end(0) == TTYPLC_OK && length == 0);
    start(&send, "abc", 3);
    assert(end(0) == TTYPLC_ERROR_FAILED && fault == 0xE0030032);
    start(&fetch, NULL, 0);
    assert(end(3) == TTYPLC_ERROR_FAILED && fault == 0xE0020702);
    start(&fetch, NULL, 0);
    assert(ttyplc_cancel(port) == TTYPLC_OK);
    assert(end(3) == TTYPLC_ERROR_FAILED && fault == TTYPLC_FAULT_CANCELLED);
    return ttyplc_close(image);
}
