/* The floor: the system calls that a job cannot do without, and nothing else. Also the load.
 *
 *   bare master TTY GAP_NS   write, poll, read; then the gap, of which the end is spun under SCHED_FIFO
 *   bare slave TTY           poll, read, write
 *   bare stx TTY PERIOD_NS   write, then wait in the same way
 *   bare tick                wakes every millisecond
 *   bare burn                never sleeps
 */
#include <fcntl.h>
#include <poll.h>
#include <sched.h>

#include "bench.h"

#define REGISTERS 10

static int fd;
static int64_t spin_ns;

static void wait_until(int64_t ns)
{
    sleep_until(ns - spin_ns);
    while (now_ns() < ns) {}
}

static void take(uint8_t *bytes, size_t size)
{
    for (size_t count = 0; count < size; count += take_some(fd, bytes + count, size - count))
        if (poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, 10000) != 1)
            errx(1, "nothing came");
}

static void master(int64_t gap_ns)
{
    uint8_t request[REQUEST_SIZE], reply[REPLY_SIZE(REGISTERS)];
    build_request(request, REGISTERS);
    for (uint32_t reads = 1;; reads++) {
        put(fd, request, sizeof request);
        take(reply, sizeof reply);
        int64_t heard_ns = now_ns();
        check_reply(reply, REGISTERS, reads);
        if (gap_ns)
            wait_until(heard_ns + gap_ns);
    }
}

static void slave(void)
{
    for (;;) {
        uint8_t request[REQUEST_SIZE], reply[REPLY_SIZE(MAX_REGISTERS)];
        take(request, sizeof request);
        struct request asked = parse_request(request);
        build_reply(reply, asked, 0);
        put(fd, reply, REPLY_SIZE(asked.count));
    }
}

static void stx(int64_t period_ns)
{
    for (;;) {
        put(fd, &(uint8_t){STX}, 1);
        wait_until(now_ns() + period_ns);
    }
}

static void tick(void)
{
    for (int64_t next_ns = now_ns();;)
        sleep_until(next_ns += SECOND_NS / 1000);
}

int main(int argc, char **argv)
{
    const char *job = argc > 1 ? argv[1] : "";
    int64_t span_ns = argc > 3 ? atol(argv[3]) : 0;
    begin();
    prctl(PR_SET_TIMERSLACK, 1);
    spin_ns = sched_getscheduler(0) == SCHED_FIFO ? 100000 : 0;
    /* The harness has made the line raw. */
    if (argc > 2 && (fd = open(argv[2], O_RDWR | O_NOCTTY | O_NONBLOCK)) < 0)
        err(1, "%s", argv[2]);
    say("ready");
    if (!strcmp(job, "master") && argc == 4)
        master(span_ns);
    else if (!strcmp(job, "slave") && argc == 3)
        slave();
    else if (!strcmp(job, "stx") && argc == 4)
        stx(span_ns);
    else if (!strcmp(job, "tick"))
        tick();
    else if (!strcmp(job, "burn"))
        for (volatile unsigned turns = 0;; turns++) {}
    errx(2, "usage: bare master TTY GAP_NS | slave TTY | stx TTY PERIOD_NS | tick | burn");
}
