/* Counts the heap calls of every thread while all ports and all scan calls are busy, through a trip and a STOP.
 *
 *   no_heap CONFIG TELEGRAM...        a telegram for each port
 */
#include <string.h>
#include <unistd.h>

#include "check.h"
#include "ttyplc.h"

static long heap_calls;

#define COUNTED(type, name, parameters, arguments) \
    type __libc_##name parameters; \
    type name parameters \
    { \
        __atomic_add_fetch(&heap_calls, 1, __ATOMIC_SEQ_CST); \
        return __libc_##name arguments; \
    }
COUNTED(void *, malloc, (size_t size), (size))
COUNTED(void *, calloc, (size_t count, size_t size), (count, size))
COUNTED(void *, realloc, (void *old, size_t size), (old, size))

void __libc_free(void *old);
void free(void *old)
{
    __atomic_add_fetch(&heap_calls, old != NULL, __ATOMIC_SEQ_CST);
    __libc_free(old);
}

static ttyplc_image_t *image;
static ttyplc_port_t *ports[16];
static ttyplc_variable_t *variables[16];
static char **telegrams;
static uint32_t port_count, variable_count;

/* Scans until every port has received this many more bytes. */
static void scan_until_received(uint32_t bytes)
{
    static uint8_t buffer[4096];
    static uint32_t counted[16];
    for (uint32_t done = 0, scan = 0; done < port_count; scan++) {
        EXPECT(scan < 20000, 1);
        if (ttyplc_heartbeat(image) != TTYPLC_OK)
            ttyplc_run(image);
        for (uint32_t i = 0; i < variable_count; i++) {
            ttyplc_variable_info_t info = {.size = sizeof info};
            EXPECT(ttyplc_variable_info(variables[i], &info), TTYPLC_OK);
            EXPECT(ttyplc_read(variables[i], buffer, sizeof buffer, &(ttyplc_reading_t){0}), TTYPLC_OK);
            buffer[0] = (uint8_t)scan;
            ttyplc_write(variables[i], buffer, info.bytes);
        }
        done = 0;
        for (uint32_t i = 0; i < port_count; i++) {
            ttyplc_port_info_t info = {.size = sizeof info};
            size_t length;
            ttyplc_send(ports[i], telegrams[i], strlen(telegrams[i]), 0);
            ttyplc_send_result(ports[i], NULL);
            ttyplc_receive(ports[i], buffer, sizeof buffer, &length, NULL);
            ttyplc_device_info(ports[i], 0, &(ttyplc_device_info_t){.size = sizeof(ttyplc_device_info_t)});
            EXPECT(ttyplc_port_info(ports[i], &info), TTYPLC_OK);
            if (scan == 0)
                counted[i] = info.counters[TTYPLC_COUNTER_BYTES_RECEIVED];
            done += info.counters[TTYPLC_COUNTER_BYTES_RECEIVED] - counted[i] >= bytes;
        }
        usleep(1000);
    }
}

int main(int argc, char **argv)
{
    telegrams = argv + 2;
    EXPECT(ttyplc_open(argv[1], 0, &image, NULL), TTYPLC_OK);
    while (ttyplc_port_at(image, port_count, &ports[port_count]) == TTYPLC_OK)
        port_count++;
    EXPECT(argc, 2 + port_count);
    while (ttyplc_variable_at(image, variable_count, &variables[variable_count]) == TTYPLC_OK)
        variable_count++;
    /* A thread frees what it was started with. The first traffic shows that each has. */
    scan_until_received(1);
    EXPECT(heap_calls > 0, 1);
    long before = heap_calls;

    scan_until_received(500);
    for (ttyplc_port_info_t info = {.size = sizeof info}; info.state != TTYPLC_STATE_TRIPPED; usleep(1000))
        ttyplc_port_info(ports[0], &info);
    scan_until_received(100);
    ttyplc_cancel(ports[0]);
    ttyplc_stop(image);
    usleep(50000);
    scan_until_received(100);

    long during = heap_calls - before;
    printf("%ld heap calls\n", during);
    return ttyplc_close(image);
}
