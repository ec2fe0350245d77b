/* What the real-time tests share. A check that fails ends the program. */
#include <stdbool.h>
#include <stdio.h>
#include <termios.h>

#include "ttyplc.h"

#define PORT_PRIORITY 45
#define SCAN_PRIORITY 40

#define CHECK(condition, ...) ((condition) ? (void)0 : fail(__FILE__, __LINE__, __VA_ARGS__))
#define OK(call) check_result(__FILE__, __LINE__, #call, call)
/* Scans until the condition holds. The limit only ends a test that hangs: no test asserts speed. */
#define AWAIT(condition, ...) \
    for (double limit = seconds() + 60; !(condition); next_scan()) \
    CHECK(seconds() < limit, __VA_ARGS__)

/* One end of a protocol: the keys of its port, and the variables that it sends and receives, if it has any. */
struct role {
    const char *keys, *out, *in;
};

struct protocol {
    const char *name;
    struct role active, passive;
    /* Of each message. */
    size_t size;
    unsigned char lowest_byte;
    bool starts_with_nak;
};

/* Ends with one that has no name. */
extern const struct protocol PROTOCOLS[];

/* A driver with one port. */
struct station {
    char name[32];
    ttyplc_image_t *image;
    ttyplc_port_t *port;
    ttyplc_message_t message;
};

/* A port that the test holds open itself, to look past the library. */
struct tap {
    const char *path;
    int fd;
    struct termios found;
};

__attribute__((noreturn, format(printf, 3, 4))) void fail(const char *file, int line, const char *format, ...);
void check_result(const char *file, int line, const char *call, int result);
double seconds(void);
void next_scan(void);
void set_priority(int priority);
/* Does what a PLC runtime does before its first scan. */
void enter_real_time(void);

/* Gives the result of opening. `keys` is a format for the port's other keys. */
__attribute__((format(printf, 3, 4))) int try_start(struct station *station, const char *device, const char *keys, ...);
#define START(station, ...) CHECK(try_start(station, __VA_ARGS__) == TTYPLC_OK, "%s", (station)->message.text)
ttyplc_port_info_t port_info(struct station *station);
/* Waits for the send's end, and gives its fault. */
ttyplc_fault_t send_telegram(struct station *station, const void *data, size_t length);
/* Waits for a reception, and gives its fault. A good one must be this. */
ttyplc_fault_t receive_telegram(struct station *station, const void *expected, size_t length);

/* Raw, at 115200 baud, 8N1. */
struct tap open_tap(const char *path);
void close_tap(struct tap *tap);
void tap_write(struct tap *tap, const char *text);
/* Reads until the text has come, and gives how many other bytes came first. */
size_t tap_await(struct tap *tap, const char *text);
