/* The far end of the line, and the stopwatch. It is the same for every contender, and does not know which it has.
 *
 *   far ROLE RECORDS CHAR_NS PAUSE_NS DEAD_UNIT FD...
 *
 * A thread for each pty sleeps in read(). It says `full` once each has RECORDS records, and prints them on SIGTERM.
 * The clock is read before a write and after a read, so that a delay in this program never makes a partner look early.
 */
#include <pthread.h>

#include "bench.h"

#define REGISTERS 10

struct record {
    int64_t heard_ns, wrote_ns;
    /* The registers in a reply, or the character that was heard. */
    unsigned detail;
};

struct line {
    int fd;
    struct record *records;
    size_t count;
    uint32_t reads[MAX_UNIT + 1][ADDRESSES];
};

static size_t capacity;
static int64_t char_ns, pause_ns;
static unsigned dead_unit, unfilled;

static void note(struct line *line, struct record record)
{
    if (line->count == capacity)
        return;
    line->records[line->count] = record;
    if (__atomic_add_fetch(&line->count, 1, __ATOMIC_RELEASE) == capacity &&
        __atomic_sub_fetch(&unfilled, 1, __ATOMIC_RELAXED) == 0)
        say("full");
}

/* Gives the time of the first byte. */
static int64_t take(struct line *line, uint8_t *bytes, size_t size)
{
    size_t count = take_some(line->fd, bytes, size);
    int64_t first_ns = now_ns();
    while (count < size)
        count += take_some(line->fd, bytes + count, size - count);
    return first_ns;
}

/* Modbus slaves. A reply is written whole, when its last character would have come over a wire. */
static void *slave(void *argument)
{
    for (struct line *line = argument;;) {
        uint8_t request[REQUEST_SIZE], reply[REPLY_SIZE(MAX_REGISTERS)];
        int64_t heard_ns = take(line, request, sizeof request);
        struct request asked = parse_request(request);
        if (asked.unit == dead_unit)
            continue;
        build_reply(reply, asked, ++line->reads[asked.unit][asked.address]);
        int64_t delay_ns = char_ns * (int64_t)(REQUEST_SIZE + REPLY_SIZE(asked.count)) + pause_ns;
        if (delay_ns)
            sleep_until(heard_ns + delay_ns);
        int64_t wrote_ns = now_ns();
        put(line->fd, reply, REPLY_SIZE(asked.count));
        note(line, (struct record){heard_ns, wrote_ns, asked.count});
    }
    return NULL;
}

static void *master(void *argument)
{
    struct line *line = argument;
    uint8_t request[REQUEST_SIZE], reply[REPLY_SIZE(REGISTERS)];
    build_request(request, REGISTERS);
    while (line->count < capacity) {
        sleep_until(now_ns() + pause_ns);
        int64_t wrote_ns = now_ns();
        put(line->fd, request, sizeof request);
        int64_t heard_ns = take(line, reply, sizeof reply);
        check_reply(reply, REGISTERS, 0);
        note(line, (struct record){heard_ns, wrote_ns, REGISTERS});
    }
    return NULL;
}

static struct record hear(struct line *line, int64_t wrote_ns)
{
    uint8_t byte;
    int64_t heard_ns = take(line, &byte, 1);
    return (struct record){heard_ns, wrote_ns, byte};
}

static struct record expect(struct line *line, int64_t wrote_ns, unsigned one, unsigned other)
{
    struct record record = hear(line, wrote_ns);
    if (record.detail != one && record.detail != other)
        errx(1, "%02X came, not %02X", record.detail, one);
    return record;
}

static int64_t put_control(struct line *line, uint8_t byte)
{
    int64_t wrote_ns = now_ns();
    put(line->fd, &byte, 1);
    return wrote_ns;
}

/* A 3964R partner that never answers. */
static void *mute(void *line)
{
    for (;;)
        note(line, expect(line, 0, STX, NAK));
    return NULL;
}

/* One that answers STX, but not the block. */
static void *no_ack(void *line)
{
    static const uint8_t block[] = {'A', DLE, ETX, 'A' ^ DLE ^ ETX};
    for (struct record last = {0};;) {
        while (last.detail != STX)
            last = expect(line, 0, STX, NAK);
        int64_t wrote_ns = put_control(line, DLE);
        /* If our DLE is late, the STX is repeated meanwhile. */
        while (expect(line, 0, block[0], STX).detail == STX) {}
        for (size_t at = 1; at < sizeof block; at++)
            expect(line, 0, block[at], block[at]);
        last = expect(line, wrote_ns, STX, NAK);
        note(line, last);
    }
    return NULL;
}

/* One that sends STX, but no block. */
static void *no_block(void *line)
{
    /* The partner opens the line with NAK. */
    expect(line, 0, NAK, NAK);
    for (;;) {
        int64_t wrote_ns = put_control(line, STX);
        expect(line, 0, DLE, DLE);
        note(line, expect(line, wrote_ns, NAK, NAK));
    }
    return NULL;
}

static const struct role {
    const char *name;
    void *(*play)(void *line);
} roles[] = {{"slave", slave}, {"master", master}, {"mute", mute}, {"no-ack", no_ack}, {"no-block", no_block}, {0}};

int main(int argc, char **argv)
{
    const struct role *role = roles;
    while (argc > 6 && role->name && strcmp(role->name, argv[1]))
        role++;
    if (argc <= 6 || !role->name)
        errx(2, "usage: far slave|master|mute|no-ack|no-block RECORDS CHAR_NS PAUSE_NS DEAD_UNIT FD...");
    begin();
    sigset_t sigterm = hold_sigterm();
    prctl(PR_SET_TIMERSLACK, 1);
    capacity = (size_t)atol(argv[2]);
    char_ns = atol(argv[3]);
    pause_ns = atol(argv[4]);
    dead_unit = (unsigned)atoi(argv[5]);
    unsigned count = unfilled = (unsigned)argc - 6;
    struct line *lines = calloc(count, sizeof *lines);
    struct record *records = malloc(count * capacity * sizeof *records);
    if (!lines || !records)
        err(1, "no room for the records");
    /* No page fault while the clock runs. */
    memset(records, 0xFF, count * capacity * sizeof *records);
    say("ready");
    for (unsigned index = 0; index < count; index++) {
        pthread_t thread;
        lines[index].fd = atoi(argv[6 + index]);
        lines[index].records = records + index * capacity;
        if ((errno = pthread_create(&thread, NULL, role->play, &lines[index])))
            err(1, "cannot start a thread");
    }
    sigwait(&sigterm, &(int){0});
    for (unsigned index = 0; index < count; index++) {
        const struct record *record = lines[index].records;
        for (size_t left = __atomic_load_n(&lines[index].count, __ATOMIC_ACQUIRE); left > 0; left--, record++)
            printf("%u %" PRId64 " %" PRId64 " %u\n", index, record->heard_ns, record->wrote_ns, record->detail);
    }
    return 0;
}
