/* What only real drivers show, with the ports that guest.sh makes. It writes to registers and unplugs devices, so it
 * runs nowhere but in the guest. */
#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "rig.h"
#include "watch.h"

#define PL011 "/dev/ttyAMA0"
#define PL011_PARTNER "/dev/ttyS1"
#define PL011_PARTNER_REGISTERS "/sys/class/tty/ttyS1/device/resource0"
#define FTDI "/dev/ttyUSB0"
#define FTDI_PARTNER "/dev/ttyS2"
#define FTDI_LATENCY "/sys/class/tty/ttyUSB0/device/latency_timer"
#define FTDI_PLUG "/sys/bus/usb/devices/1-1/authorized"

#define LINES "protocol = 'ascii'\nbaud = 115200\nend = ';'\nchar_timeout_ms = 0\n"
#define TIOCM_LOOP 0x8000

static int read_number(const char *path)
{
    int number;
    FILE *file = fopen(path, "r");
    CHECK(file && fscanf(file, "%d", &number) == 1 && fclose(file) == 0, "cannot read %s", path);
    return number;
}

static void write_number(const char *path, int number)
{
    FILE *file = fopen(path, "w");
    CHECK(file && fprintf(file, "%d", number) > 0 && fclose(file) == 0, "cannot write %s", path);
}

static void an_xoff_fails_one_send_which_never_goes_out(const char *device, const char *other)
{
    struct station station;
    struct tap partner = open_tap(other);
    START(&station, device, LINES "flow = 'xon-xoff'\nsend_timeout_ms = 100\n");
    tap_write(&partner, "\x13stop;");
    CHECK(!receive_telegram(&station, "stop", 4), "the XOFF did not come");
    CHECK(send_telegram(&station, "lost", 4) == TTYPLC_FAULT_SEND_BLOCKED, "the XOFF was not obeyed");
    OK(ttyplc_configure(station.port, "send_timeout_ms = 20000", NULL));
    CHECK(!send_telegram(&station, "next", 4), "the XOFF is still obeyed");
    CHECK(tap_await(&partner, "next;") == 0, "the failed send went out");
    OK(ttyplc_close(station.image));
    close_tap(&partner);
}

static void an_overrun_spoils_its_telegram(void)
{
    struct station station;
    struct tap tap = open_tap(PL011_PARTNER);
    int registers = open(PL011_PARTNER_REGISTERS, O_WRONLY), loop = TIOCM_LOOP;
    START(&station, PL011_PARTNER, LINES);
    CHECK(registers >= 0 && ioctl(tap.fd, TIOCMBIS, &loop) == 0, "cannot loop the 8250 back");
    /* Above the interrupt's thread on the only CPU, more goes into the FIFO than the 16 bytes that it holds. */
    set_priority(99);
    for (int count = 0; count < 20; count++)
        CHECK(pwrite(registers, "x", 1, 0) == 1, "cannot write to the transmitter");
    set_priority(SCAN_PRIORITY);
    AWAIT(port_info(&station).counters[TTYPLC_COUNTER_OVERRUNS] == 1, "no overrun was counted");
    tap_write(&tap, "x;good;");
    CHECK(receive_telegram(&station, "", 0) == TTYPLC_FAULT_DAMAGED, "the telegram was not called damaged");
    CHECK(!receive_telegram(&station, "good", 4), "the next telegram was not good");
    OK(ttyplc_close(station.image));
    ioctl(tap.fd, TIOCMBIC, &loop);
    close(registers);
    close_tap(&tap);
}

static void a_second_driver_is_refused_and_leaves_the_bus_free(void)
{
    struct station station, second;
    struct tap tap = open_tap(PL011);
    START(&station, PL011, LINES "rs485 = 'rts'\n");
    CHECK(try_start(&second, PL011, LINES) == TTYPLC_ERROR_DEVICE_BUSY, "the port was opened twice");
    AWAIT(!is_rts_raised(tap.fd), "the second open left RTS raised");

    /* The image's locks need 64-bit offsets, which are not this machine's own. */
    char text[256];
    snprintf(text, sizeof text, "[image]\nname = '%s'\n[[port]]\nname = 'p'\ndevice = '" FTDI "'\n" LINES,
             station.name);
    CHECK(ttyplc_open_text(text, 0, &second.image, NULL) == TTYPLC_ERROR_IMAGE_IN_USE, "the image has two drivers");
    CHECK(ttyplc_attach(station.name, 0, &second.image, NULL) == TTYPLC_ERROR_CLAIMED, "the port has two hosts");
    OK(ttyplc_close(station.image));
    close_tap(&tap);
}

static void the_latency_timer_is_lowered_while_the_port_is_open(void)
{
    struct station station;
    write_number(FTDI_LATENCY, 16);
    START(&station, FTDI, LINES);
    CHECK(read_number(FTDI_LATENCY) == 1, "it was not lowered");
    OK(ttyplc_close(station.image));
    CHECK(read_number(FTDI_LATENCY) == 16, "it was not put back");
}

static void an_adapter_comes_back_with_its_settings(void)
{
    struct station station;
    struct tap partner = open_tap(FTDI_PARTNER);
    START(&station, FTDI, LINES "send_timeout_ms = 20000\n");
    write_number(FTDI_PLUG, 0);
    AWAIT(port_info(&station).link == TTYPLC_LINK_MISSING, "the loss was not seen");
    CHECK(send_telegram(&station, "lost", 4) == TTYPLC_FAULT_LINK_DOWN, "a send did not fail");
    write_number(FTDI_PLUG, 1);
    AWAIT(port_info(&station).link == TTYPLC_LINK_UP, "the adapter was not opened again");
    struct termios settings;
    int fd = open(FTDI, O_RDONLY | O_NOCTTY | O_NONBLOCK);
    CHECK(tcgetattr(fd, &settings) == 0 && cfgetospeed(&settings) == B115200, "it was not set up again");
    close(fd);
    CHECK(!send_telegram(&station, "back", 4) && tap_await(&partner, "back;") == 0, "the adapter does not send");
    OK(ttyplc_close(station.image));
    close_tap(&partner);
}

#define TEST(call) (printf("%s ", #call), call, printf("ok\n"))

int main(void)
{
    enter_real_time();
    TEST(an_xoff_fails_one_send_which_never_goes_out(PL011, PL011_PARTNER));
    TEST(an_xoff_fails_one_send_which_never_goes_out(PL011_PARTNER, PL011));
    TEST(an_overrun_spoils_its_telegram());
    TEST(a_second_driver_is_refused_and_leaves_the_bus_free());
    TEST(the_latency_timer_is_lowered_while_the_port_is_open());
    TEST(an_adapter_comes_back_with_its_settings());
    return 0;
}
