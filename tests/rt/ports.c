/* Runs every protocol between two connected ports, under SCHED_FIFO and mlockall: ports DEVICE DEVICE
 *
 * Each runs plain, with RTS switched by ttyplc, and in the kernel's RS-485 mode. The test asks the driver what a port
 * can do. What it cannot do, ttyplc must refuse with the cure.
 */
#include <inttypes.h>
#include <linux/serial.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>

#include "rig.h"
#include "watch.h"

#define MAX_SIZE 512

enum mode { PLAIN, RTS, KERNEL };

static const struct {
    const char *name;
    /* pl011.awk tells the modes apart by their rates. */
    int baud, rounds;
    const char *cure;
} MODES[] = {
    [PLAIN] = {"plain", 115200, 6, NULL},
    [RTS] = {"rts", 57600, 2, "or use `rs485 = \"kernel\"`"},
    [KERNEL] = {"kernel", 38400, 2, "or use `rs485 = \"rts\"`"},
};

struct end {
    struct tap tap;
    int slot;
    /* What the driver keeps of a request for RS-485 mode. No flags if it has none. */
    struct serial_rs485 offered, found;
    /* The rest is of the present run. */
    const struct role *role;
    enum mode mode;
    struct station station;
};

static struct serial_rs485 rs485_of(struct end *end)
{
    struct serial_rs485 mode = {0};
    ioctl(end->tap.fd, TIOCGRS485, &mode);
    return mode;
}

static void check_rs485(struct end *end, struct serial_rs485 expected)
{
    struct serial_rs485 mode = rs485_of(end);
    CHECK(memcmp(&mode, &expected, sizeof mode) == 0, "%s has RS-485 flags %X and delays %u, %u, not %X and %u, %u",
          end->tap.path, mode.flags, mode.delay_rts_before_send, mode.delay_rts_after_send, expected.flags,
          expected.delay_rts_before_send, expected.delay_rts_after_send);
}

static struct end open_end(const char *path, int slot)
{
    struct end end = {.tap = open_tap(path), .slot = slot};
    struct serial_rs485 found = rs485_of(&end), asked = found;
    /* Nothing here is a default, so that each key shows. */
    asked.flags = (asked.flags | SER_RS485_ENABLED | SER_RS485_RTS_AFTER_SEND) & ~SER_RS485_RTS_ON_SEND;
    asked.delay_rts_before_send = 1;
    asked.delay_rts_after_send = 2;
    if (ioctl(end.tap.fd, TIOCSRS485, &asked) == 0) {
        end.offered = rs485_of(&end);
        ioctl(end.tap.fd, TIOCSRS485, &found);
    }
    end.found = rs485_of(&end);
    return end;
}

static bool can_do(struct end *end, enum mode mode)
{
    return mode == RTS ? has_rts(end->tap.fd) : mode == PLAIN || end->offered.flags & SER_RS485_ENABLED;
}

static int try_mode(struct end *end, enum mode mode, int baud)
{
    char keys[256] = "";
    if (mode == RTS)
        strcpy(keys, "rs485 = 'rts'");
    if (mode == KERNEL)
        snprintf(keys, sizeof keys,
                 "rs485 = 'kernel'\nrs485_rts_on_send = %s\nrs485_delay_before_us = %u\nrs485_delay_after_us = %u",
                 end->offered.flags & SER_RS485_RTS_ON_SEND ? "true" : "false",
                 1000 * end->offered.delay_rts_before_send, 1000 * end->offered.delay_rts_after_send);
    return try_start(&end->station, end->tap.path, "baud = %d\npriority = %d\nsend_timeout_ms = 20000\n%s\n%s", baud,
                     PORT_PRIORITY, keys, end->role->keys);
}

/* A port that cannot do the mode is refused, and then runs plain. */
static void start(struct end *end, const struct role *role, enum mode mode)
{
    const char *message = end->station.message.text;
    end->role = role;
    end->mode = can_do(end, mode) ? mode : PLAIN;
    if (end->mode != mode) {
        CHECK(try_mode(end, mode, MODES[mode].baud) == TTYPLC_ERROR_UNSUPPORTED && strstr(message, end->tap.path) &&
                  strstr(message, MODES[mode].cure), "%s was not refused with the cure: %s", end->tap.path, message);
        check_rs485(end, end->found);
    }
    if (end->mode == RTS)
        watch_rts(end->slot, end->tap.fd);
    CHECK(try_mode(end, end->mode, MODES[mode].baud) == TTYPLC_OK, "%s", message);
    if (end->mode == KERNEL)
        check_rs485(end, end->offered);
}

static void check_run(struct end *end, int rounds)
{
    static const ttyplc_counter_t ERRORS[] = {
        TTYPLC_COUNTER_TIMEOUTS,      TTYPLC_COUNTER_CHECKSUM_ERRORS, TTYPLC_COUNTER_BAD_TELEGRAMS,
        TTYPLC_COUNTER_PARITY_ERRORS, TTYPLC_COUNTER_FRAMING_ERRORS,  TTYPLC_COUNTER_OVERRUNS,
        TTYPLC_COUNTER_BLOCKED_SENDS, TTYPLC_COUNTER_LINK_LOSSES,
    };
    ttyplc_port_info_t info = port_info(&end->station);
    for (size_t index = 0; index < sizeof ERRORS / sizeof *ERRORS; index++)
        CHECK(info.counters[ERRORS[index]] == 0, "%s: counter %" PRIu32 " is %" PRIu32 "; the last fault: %s",
              end->tap.path, ERRORS[index], info.counters[ERRORS[index]], ttyplc_fault_text(info.fault));
    if (end->mode == RTS) {
        AWAIT(!is_rts_raised(end->tap.fd), "%s keeps RTS raised", end->tap.path);
        CHECK(unwatch_rts(end->slot) >= rounds, "%s did not drop RTS after each send", end->tap.path);
    }
}

static void stop(struct end *end)
{
    OK(ttyplc_close(end->station.image));
    check_rs485(end, end->found);
    CHECK(end->mode != RTS || !is_rts_raised(end->tap.fd), "%s was left with RTS raised", end->tap.path);
}

/* Messages differ in every byte from the one two before, and together hold every byte that is allowed. */
static void compose(unsigned char *message, const struct protocol *protocol, int number)
{
    for (size_t index = 0; index < protocol->size; index++)
        message[index] = protocol->lowest_byte + (index + 47 * number) % (256 - protocol->lowest_byte);
}

static ttyplc_variable_t *variable(struct end *end, const char *name)
{
    ttyplc_variable_t *found;
    OK(ttyplc_find_variable(end->station.image, name, TTYPLC_TYPE_U16, 0, &found, NULL));
    return found;
}

/* Until the message comes, a good value must be all of the one before it in this direction. */
static bool has_come(ttyplc_variable_t *in, const struct protocol *protocol, int number)
{
    unsigned char got[MAX_SIZE], expected[MAX_SIZE];
    ttyplc_reading_t reading;
    if (ttyplc_read(in, got, protocol->size, &reading) != TTYPLC_OK || reading.quality != TTYPLC_QUALITY_GOOD)
        return false;
    compose(expected, protocol, number);
    if (memcmp(got, expected, protocol->size) == 0)
        return true;
    compose(expected, protocol, number - 2);
    CHECK(number < 2 || memcmp(got, expected, protocol->size) == 0, "a wrong value before message %d", number);
    return false;
}

static void transfer(struct end *from, struct end *to, const struct protocol *protocol, int number)
{
    unsigned char message[MAX_SIZE];
    compose(message, protocol, number);
    if (from->role->out) {
        ttyplc_variable_t *in = variable(to, to->role->in);
        OK(ttyplc_write(variable(from, from->role->out), message, protocol->size));
        AWAIT(has_come(in, protocol, number), "message %d did not come; the last fault: %s", number,
              ttyplc_fault_text(port_info(&to->station).fault));
    } else {
        ttyplc_fault_t fault = send_telegram(&from->station, message, protocol->size);
        fault = fault ? fault : receive_telegram(&to->station, message, protocol->size);
        CHECK(!fault, "message %d: %s", number, ttyplc_fault_text(fault));
    }
}

/* Whatever the last run left in the cable comes before this text. */
static void clear_cable(struct end *from, struct end *to)
{
    /* The first bytes may run into the rest of a character at another rate. */
    tap_write(&from->tap, "\xFF\xFF<clear>");
    tap_await(&to->tap, "<clear>");
}

static void run(const struct protocol *protocol, enum mode mode, struct end *active, struct end *passive)
{
    printf("%-12s %-6s ", protocol->name, MODES[mode].name);
    clear_cable(active, passive);
    clear_cable(passive, active);
    start(passive, &protocol->passive, mode);
    /* Coming late, the NAK would refuse the first STX. At another rate than the tap's it may look like any byte. */
    if (protocol->starts_with_nak)
        AWAIT(poll(&(struct pollfd){active->tap.fd, POLLIN, 0}, 1, 0) == 1, "the passive end sends no NAK");
    start(active, &protocol->active, mode);
    unsigned long faults = port_thread_faults(2);

    for (int round = 0; round < MODES[mode].rounds; round++) {
        transfer(active, passive, protocol, 2 * round);
        transfer(passive, active, protocol, 2 * round + 1);
    }
    faults = port_thread_faults(2) - faults;
    CHECK(faults == 0, "%lu page faults in the port threads", faults);
    check_run(active, MODES[mode].rounds);
    check_run(passive, MODES[mode].rounds);
    stop(active);
    stop(passive);
    printf("ok");
    for (int index = 0; index < 2 && mode != PLAIN; index++) {
        struct end *end = index == active->slot ? active : passive;
        printf(", %s %s", end->tap.path, end->mode == mode ? "switches" : "is refused");
    }
    printf("\n");
}

static bool is_preempt_rt(void)
{
    FILE *file = fopen("/sys/kernel/realtime", "r");
    bool is_set = file && fgetc(file) == '1';
    if (file)
        fclose(file);
    return is_set;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fprintf(stderr, "usage: ports DEVICE DEVICE\n");
        return 2;
    }
    enter_real_time();
    printf("%s and %s, on a kernel %s PREEMPT_RT\n", argv[1], argv[2], is_preempt_rt() ? "with" : "WITHOUT");
    struct end first = open_end(argv[1], 0), second = open_end(argv[2], 1);
    for (const struct protocol *protocol = PROTOCOLS; protocol->name; protocol++) {
        run(protocol, PLAIN, &first, &second);
        run(protocol, RTS, &first, &second);
        run(protocol, KERNEL, &second, &first);
    }
    close_tap(&first.tap);
    close_tap(&second.tap);
    return 0;
}
