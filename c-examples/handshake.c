/* Hilscher's handshake with nothing but shared memory: no ttyplc header, no ttyplc library.
 *
 * It walks through the start-up, two sends and two receptions (tables 9, 10 and 11 of Hilscher's
 * manual), and checks each value of both registers. It plays the device too, at the line's other end.
 *
 *     ttyplc wire /tmp/plc /tmp/device &
 *     ttyplc run line.toml &                 # one fresh "stx-etx" port on /tmp/plc
 *     ttyplc layout line.toml --format json  # gives the channel's "out" and "in"
 *     handshake IMAGE OUT IN /tmp/device
 */
#define _POSIX_C_SOURCE 200809L

#include <fcntl.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

struct channel_out {
    uint32_t flags, count;
    char data[];
};

struct channel_in {
    uint32_t flags, count, receive_error, send_error;
    char data[];
};

enum { TX = 0x01, RX = 0x02, TX_ENABLE = 0x40, RX_ENABLE = 0x80, PATIENCE_MS = 20000 };

static struct channel_out *out;
static struct channel_in *in;
static int device;

static void require(int holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "handshake: %s\n", what);
        exit(1);
    }
}

/* What the driver wrote before its register is visible after this load. */
static uint32_t driver_flags(void)
{
    return __atomic_load_n(&in->flags, __ATOMIC_ACQUIRE);
}

/* What the PLC wrote or read before this store is done before the driver sees it. */
static void toggle(uint32_t bits)
{
    __atomic_store_n(&out->flags, out->flags ^ bits, __ATOMIC_RELEASE);
}

static void check(const char *step, uint32_t plc, uint32_t driver)
{
    uint32_t ours = out->flags, theirs = driver_flags();
    printf("%-22s PLC %02X  driver %02X\n", step, (unsigned)ours, (unsigned)theirs);
    require(ours == plc && theirs == driver, "a register is not as the table says");
}

/* Scans until the driver's register changes. It may take no value but `before` and `after`. */
static void await(const char *step, uint32_t plc, uint32_t before, uint32_t after)
{
    for (int scans = 0; driver_flags() == before && scans < PATIENCE_MS; scans++)
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    check(step, plc, after);
}

/* Gives the driver time to do something that it should not. */
static void linger(void)
{
    nanosleep(&(struct timespec){.tv_nsec = 50000000}, NULL);
}

static void plc_sends(const char *text)
{
    out->count = (uint32_t)strlen(text);
    memcpy(out->data, text, out->count);
    toggle(TX);
}

static void plc_reads(const char *text)
{
    require(in->receive_error == 0, "the reception failed");
    require(in->count == strlen(text) && memcmp(in->data, text, in->count) == 0, "the PLC got other data");
}

static void device_sends(const char *bytes)
{
    require(write(device, bytes, strlen(bytes)) == (ssize_t)strlen(bytes), "the device cannot write");
}

static void device_reads(const char *bytes)
{
    for (char byte; *bytes; bytes++) {
        require(poll(&(struct pollfd){.fd = device, .events = POLLIN}, 1, PATIENCE_MS) == 1, "the device got nothing");
        require(read(device, &byte, 1) == 1 && byte == *bytes, "the device got other data");
    }
    require(in->send_error == 0, "the send failed");
}

static void start_up(void)
{
    await("table 9, steps 0-1", 0x00, 0x00, 0x08);
    toggle(TX_ENABLE | RX_ENABLE);
    await("table 9, steps 2-3", 0xC0, 0x08, 0xC8);
}

static void send_twice(void)
{
    check("table 10, step 0", 0xC0, 0xC8);
    plc_sends("one");
    await("table 10, steps 1-3", 0xC1, 0xC8, 0xC9);
    device_reads("\002one\003");
    linger();
    check("table 10, step 4", 0xC1, 0xC9);
    plc_sends("two");
    await("table 10, steps 5-7", 0xC0, 0xC9, 0xC8);
    device_reads("\002two\003");
    linger();
    check("table 10, step 8", 0xC0, 0xC8);
}

static void receive_twice(void)
{
    check("table 11, step 0", 0xC0, 0xC8);
    device_sends("\002three\003");
    await("table 11, steps 1-2", 0xC0, 0xC8, 0xCA);
    plc_reads("three");
    toggle(RX);
    linger();
    check("table 11, steps 3-4", 0xC2, 0xCA);
    device_sends("\002four\003");
    await("table 11, steps 5-6", 0xC2, 0xCA, 0xC8);
    plc_reads("four");
    toggle(RX);
    linger();
    check("table 11, steps 7-8", 0xC0, 0xC8);
}

int main(int argc, char **argv)
{
    require(argc == 5, "usage: handshake IMAGE OUT IN DEVICE");
    char name[128];
    snprintf(name, sizeof name, "/%s", argv[1]);
    struct stat file;
    int fd = shm_open(name, O_RDWR, 0);
    require(fd >= 0 && fstat(fd, &file) == 0, "cannot open the image");
    size_t size = (size_t)file.st_size, out_at = strtoul(argv[2], NULL, 0), in_at = strtoul(argv[3], NULL, 0);
    require(size > 32 && out_at < size - 32 && in_at < size - 32, "an offset is outside the image");
    char *image = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    require(image != MAP_FAILED, "cannot map the image");
    out = (struct channel_out *)(image + out_at);
    in = (struct channel_in *)(image + in_at);
    device = open(argv[4], O_RDWR | O_NOCTTY);
    require(device >= 0, "cannot open the device's end of the line");

    start_up();
    send_twice();
    receive_twice();
    return 0;
}
