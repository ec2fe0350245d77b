/* ttyplc's side of the line: a host that links the library.
 *
 *   host poll CONFIG DEAD_UNIT   checks every variable, named pPORT_uUNIT_aADDRESS, ten times a second
 *   host send CONFIG             keeps a telegram going out of the first port
 *   host rest CONFIG             sets the `serve` variables and sleeps
 *   host locked CONFIG DEAD_UNIT like poll, under mlockall
 */
#include <sys/mman.h>

#include "bench.h"
#include "ttyplc.h"

#define MAX_VARIABLES 128

static ttyplc_image_t *image;
static struct known {
    ttyplc_variable_t *handle;
    ttyplc_variable_info_t info;
    unsigned unit, address;
} variables[MAX_VARIABLES];
static unsigned variable_count;

static void must(int code, const char *what)
{
    if (code < 0)
        errx(1, "%s: %s", what, ttyplc_error_text(code));
}

static void take_on(struct known *variable)
{
    uint16_t values[MAX_REGISTERS];
    variable->info.size = sizeof variable->info;
    must(ttyplc_variable_info(variable->handle, &variable->info), "a variable");
    if (sscanf(variable->info.name, "p%*u_u%u_a%u", &variable->unit, &variable->address) != 2 ||
        variable->info.bytes > sizeof values)
        errx(2, "`%s` is no variable for this program", variable->info.name);
    if (variable->info.access != TTYPLC_ACCESS_SERVE)
        return;
    for (unsigned index = 0; index < variable->info.count; index++)
        values[index] = value_of(variable->unit, variable->address + index, 0);
    must(ttyplc_write(variable->handle, values, variable->info.bytes), variable->info.name);
    /* A master must not come before the driver has taken them. */
    for (uint16_t shown[MAX_REGISTERS] = {0}; memcmp(shown, values, variable->info.bytes); usleep(200))
        must(ttyplc_read(variable->handle, shown, sizeof shown, NULL), variable->info.name);
}

/* The far end counts each register's reads into its value. So one look shows that no reply has been dropped. */
static void check_variables(unsigned dead_unit, int is_last)
{
    for (struct known *variable = variables; variable < variables + variable_count; variable++) {
        uint16_t values[MAX_REGISTERS];
        ttyplc_reading_t reading;
        must(ttyplc_read(variable->handle, values, sizeof values, &reading), variable->info.name);
        /* Under load the first reply can take longer than a round. */
        for (int waits = 0; is_last && reading.quality == TTYPLC_QUALITY_PENDING && waits < 500; waits++) {
            usleep(10000);
            must(ttyplc_read(variable->handle, values, sizeof values, &reading), variable->info.name);
        }
        int is_good = reading.quality == TTYPLC_QUALITY_GOOD;
        if (reading.quality == TTYPLC_QUALITY_PENDING && !is_last)
            continue;
        if (is_good != (variable->unit != dead_unit))
            errx(1, "`%s` is %s", variable->info.name, ttyplc_quality_text(reading.quality));
        if (is_good)
            check_values(values, variable->unit, variable->address, variable->info.count, reading.updates);
    }
}

static void check_ports(void)
{
    ttyplc_port_t *port;
    for (uint32_t index = 0; ttyplc_port_at(image, index, &port) == TTYPLC_OK; index++) {
        ttyplc_port_info_t info = {.size = sizeof info};
        must(ttyplc_port_info(port, &info), "a port");
        if (!info.driver_alive || info.link != TTYPLC_LINK_UP)
            errx(1, "port `%s` is down: %s", info.name, ttyplc_fault_text(info.fault));
    }
}

int main(int argc, char **argv)
{
    if (argc < 3)
        errx(2, "usage: host poll|locked CONFIG DEAD_UNIT, or host send|rest CONFIG");
    begin();
    sigset_t sigterm = hold_sigterm();
    if (!strcmp(argv[1], "locked") && mlockall(MCL_CURRENT | MCL_FUTURE))
        err(1, "mlockall");
    ttyplc_message_t error;
    if (ttyplc_open(argv[2], 0, &image, &error))
        errx(1, "%s", error.text);
    while (variable_count < MAX_VARIABLES &&
           !ttyplc_variable_at(image, variable_count, &variables[variable_count].handle))
        take_on(&variables[variable_count++]);
    ttyplc_port_t *port;
    must(ttyplc_port_at(image, 0, &port), "the first port");
    say("ready");

    struct timespec period = to_timespec(SECOND_NS / 10);
    if (!strcmp(argv[1], "rest")) {
        sigwait(&sigterm, &(int){0});
    } else if (!strcmp(argv[1], "send")) {
        do {
            if (ttyplc_send_result(port, NULL) != TTYPLC_RUNNING)
                must(ttyplc_send(port, "A", 1, 0), "send");
        } while (sigtimedwait(&sigterm, NULL, &period) < 0);
    } else {
        unsigned dead_unit = argc > 3 ? (unsigned)atoi(argv[3]) : 0;
        while (sigtimedwait(&sigterm, NULL, &period) < 0)
            check_variables(dead_unit, 0);
        check_variables(dead_unit, 1);
    }
    check_ports();
    ttyplc_close(image);
    return 0;
}
