#include "rig.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

void fail(const char *file, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    printf("FAILED at %s:%d: ", file, line);
    vprintf(format, arguments);
    va_end(arguments);
    printf("\n");
    exit(1);
}

void check_result(const char *file, int line, const char *call, int result)
{
    if (result < 0)
        fail(file, line, "%s: %s", call, ttyplc_error_text(result));
}

double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

void next_scan(void)
{
    usleep(5000);
}

void set_priority(int priority)
{
    CHECK(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = priority}) == 0,
          "SCHED_FIFO: %s; see Limits in docs/tuning.md", strerror(errno));
}

void enter_real_time(void)
{
    setvbuf(stdout, NULL, _IONBF, 0);
    CHECK(mlockall(MCL_CURRENT | MCL_FUTURE) == 0, "mlockall: %s; see Limits in docs/tuning.md", strerror(errno));
    set_priority(SCAN_PRIORITY);
}

int try_start(struct station *station, const char *device, const char *keys, ...)
{
    static int started;
    char text[2048];
    snprintf(station->name, sizeof station->name, "ttyplc-rt-%d-%d", (int)getpid(), started++);
    /* An emulator on a busy machine would do nothing but poll every millisecond. */
    int length = snprintf(text, sizeof text,
                          "[image]\nname = '%s'\npoll_us = 10000\n[[port]]\nname = 'p'\ndevice = '%s'\n",
                          station->name, device);
    CHECK(length < (int)sizeof text, "the path is too long");
    va_list arguments;
    va_start(arguments, keys);
    length += vsnprintf(text + length, sizeof text - length, keys, arguments);
    va_end(arguments);
    CHECK(length < (int)sizeof text, "the configuration is too long");

    int result = ttyplc_open_text(text, 0, &station->image, &station->message);
    return result == TTYPLC_OK ? ttyplc_find_port(station->image, "p", &station->port, &station->message) : result;
}

ttyplc_port_info_t port_info(struct station *station)
{
    ttyplc_port_info_t info = {.size = sizeof info};
    OK(ttyplc_port_info(station->port, &info));
    return info;
}

/* A stall of the whole machine looks like a lost driver until the port's thread has run again. */
static bool is_open(int result)
{
    return result == TTYPLC_RUNNING || result == TTYPLC_EMPTY || result == TTYPLC_ERROR_DRIVER_LOST;
}

ttyplc_fault_t send_telegram(struct station *station, const void *data, size_t length)
{
    int result;
    ttyplc_fault_t fault = TTYPLC_FAULT_NONE;
    AWAIT(!is_open(result = ttyplc_send(station->port, data, length, 0)), "the driver is lost");
    OK(result);
    AWAIT(!is_open(result = ttyplc_send_result(station->port, &fault)), "the send does not end");
    if (result != TTYPLC_ERROR_FAILED)
        OK(result);
    return fault;
}

ttyplc_fault_t receive_telegram(struct station *station, const void *expected, size_t length)
{
    int result;
    char got[1024];
    size_t got_length;
    ttyplc_fault_t fault = TTYPLC_FAULT_NONE;
    AWAIT(!is_open(result = ttyplc_receive(station->port, got, sizeof got, &got_length, &fault)), "no telegram came");
    if (result != TTYPLC_ERROR_FAILED) {
        OK(result);
        CHECK(got_length == length && memcmp(got, expected, length) == 0, "a wrong telegram of %zu bytes", got_length);
    }
    return fault;
}

struct tap open_tap(const char *path)
{
    struct tap tap = {.path = path, .fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK)};
    CHECK(tap.fd >= 0 && tcgetattr(tap.fd, &tap.found) == 0, "%s: %s", path, strerror(errno));
    CHECK(flock(tap.fd, LOCK_EX | LOCK_NB) == 0 && flock(tap.fd, LOCK_UN) == 0, "%s is in use", path);
    struct termios raw = {.c_cflag = CS8 | CREAD | CLOCAL, .c_cc[VMIN] = 1};
    CHECK(cfsetspeed(&raw, B115200) == 0 && tcsetattr(tap.fd, TCSANOW, &raw) == 0, "%s: %s", path, strerror(errno));
    return tap;
}

void close_tap(struct tap *tap)
{
    tcsetattr(tap->fd, TCSANOW, &tap->found);
    close(tap->fd);
}

void tap_write(struct tap *tap, const char *text)
{
    CHECK(write(tap->fd, text, strlen(text)) == (ssize_t)strlen(text), "%s: %s", tap->path, strerror(errno));
}

size_t tap_await(struct tap *tap, const char *text)
{
    size_t count = 0, matched = 0;
    for (char byte; text[matched]; count++) {
        AWAIT(read(tap->fd, &byte, 1) == 1, "%s hears nothing: are the ports connected?", tap->path);
        matched = byte == text[matched] ? matched + 1 : byte == text[0];
    }
    return count - matched;
}
