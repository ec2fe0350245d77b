/* What the benchmark's programs share. Each says `ready`, runs until SIGTERM, and exits with 1 on a wrong answer. */
#ifndef BENCH_H
#define BENCH_H

#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#define SECOND_NS INT64_C(1000000000)
#define BAUD 115200
#define READ_HOLDING 3
#define REQUEST_SIZE 8
#define MAX_REGISTERS 125
#define REPLY_SIZE(count) (5 + 2 * (size_t)(count))
#define MAX_UNIT 8
#define ADDRESSES 512

enum { STX = 0x02, ETX = 0x03, DLE = 0x10, NAK = 0x15 };

static uint16_t crc_table[256];

static inline int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND_NS + now.tv_nsec;
}

static inline struct timespec to_timespec(int64_t ns)
{
    return (struct timespec){.tv_sec = ns / SECOND_NS, .tv_nsec = ns % SECOND_NS};
}

static inline void sleep_until(int64_t ns)
{
    struct timespec at = to_timespec(ns);
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &at, NULL);
}

static inline void say(const char *line)
{
    puts(line);
    fflush(stdout);
}

static inline void leave(int signal_number)
{
    (void)signal_number;
    _exit(0);
}

/* No program outlives the harness, or holds a core under SCHED_FIFO for more than half a second. */
static inline void begin(void)
{
    struct rlimit without_sleep_us = {500000, 500000};
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) || setrlimit(RLIMIT_RTTIME, &without_sleep_us))
        err(1, "cannot limit this process");
    signal(SIGTERM, leave);
    for (unsigned byte = 0; byte < 256; byte++) {
        unsigned crc = byte;
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? (crc >> 1) ^ 0xA001 : crc >> 1;
        crc_table[byte] = (uint16_t)crc;
    }
}

/* For a program that has something to do after SIGTERM. Threads that start later inherit this. */
static inline sigset_t hold_sigterm(void)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGTERM);
    sigprocmask(SIG_BLOCK, &set, NULL);
    return set;
}

/* A register's value depends on how often it has been read, so an old, lost or misplaced reply shows. */
static inline uint16_t value_of(unsigned unit, unsigned address, uint32_t reads)
{
    return (uint16_t)(4099 * unit + 263 * address + reads);
}

static inline void check_values(const uint16_t *values, unsigned unit, unsigned address, unsigned count, uint32_t reads)
{
    for (unsigned at = address; at < address + count; at++)
        if (values[at - address] != value_of(unit, at, reads))
            errx(1, "unit %u, register %u is %u, not %u", unit, at, values[at - address], value_of(unit, at, reads));
}

static inline uint16_t crc_of(const uint8_t *bytes, size_t size)
{
    uint16_t crc = 0xFFFF;
    while (size--)
        crc = (crc >> 8) ^ crc_table[(crc ^ *bytes++) & 0xFF];
    return crc;
}

/* Fills in the last two bytes. */
static inline void seal(uint8_t *frame, size_t size)
{
    uint16_t crc = crc_of(frame, size - 2);
    frame[size - 2] = crc & 0xFF;
    frame[size - 1] = crc >> 8;
}

static inline void build_request(uint8_t *request, unsigned count)
{
    memcpy(request, (uint8_t[]){1, READ_HOLDING, 0, 0, 0, (uint8_t)count}, 6);
    seal(request, REQUEST_SIZE);
}

struct request {
    unsigned unit, address, count;
};

static inline struct request parse_request(const uint8_t *bytes)
{
    struct request asked = {bytes[0], bytes[2] << 8 | bytes[3], bytes[4] << 8 | bytes[5]};
    if (crc_of(bytes, REQUEST_SIZE) || bytes[1] != READ_HOLDING || asked.unit > MAX_UNIT ||
        asked.count > MAX_REGISTERS || asked.address + asked.count > ADDRESSES)
        errx(1, "a wrong request came");
    return asked;
}

static inline void build_reply(uint8_t *reply, struct request asked, uint32_t reads)
{
    memcpy(reply, (uint8_t[]){(uint8_t)asked.unit, READ_HOLDING, (uint8_t)(2 * asked.count)}, 3);
    for (unsigned index = 0; index < asked.count; index++) {
        uint16_t value = value_of(asked.unit, asked.address + index, reads);
        reply[3 + 2 * index] = value >> 8;
        reply[4 + 2 * index] = value & 0xFF;
    }
    seal(reply, REPLY_SIZE(asked.count));
}

/* For the reply to build_request(). */
static inline void check_reply(const uint8_t *reply, unsigned count, uint32_t reads)
{
    uint8_t right[REPLY_SIZE(MAX_REGISTERS)];
    build_reply(right, (struct request){1, 0, count}, reads);
    if (memcmp(reply, right, REPLY_SIZE(count)))
        errx(1, "a wrong reply came");
}

static inline void put(int fd, const void *bytes, size_t size)
{
    if (write(fd, bytes, size) != (ssize_t)size)
        err(1, "write");
}

static inline size_t take_some(int fd, uint8_t *bytes, size_t size)
{
    ssize_t count = read(fd, bytes, size);
    if (count <= 0)
        err(1, "read");
    return (size_t)count;
}

#endif
