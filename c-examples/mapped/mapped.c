/* What first.c does, with no ttyplc library: it only maps the image of `ttyplc run`.
 *
 *     ttyplc layout ../demo/line1.toml --format c >line1.h
 *     cc mapped.c -o mapped
 *     mapped [/IMAGE]
 *
 * It prints each change of state. SIGUSR1 is the operator's start button, and SIGTERM or Ctrl-C ends it.
 */
#define _POSIX_C_SOURCE 200809L

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "line1.h"

static volatile sig_atomic_t start = 1, ending;

static void on_signal(int number)
{
    if (number == SIGUSR1)
        start = 1;
    else
        ending = 1;
}

static uint32_t now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000 + (uint32_t)(now.tv_nsec / 1000000);
}

static void pause_ms(long ms)
{
    nanosleep(&(struct timespec){.tv_nsec = ms * 1000000}, NULL);
}

/* The image, or NULL if there is none of the right size. */
static struct line1_image *map(const char *name)
{
    struct stat file;
    void *image = MAP_FAILED;
    int fd = shm_open(name, O_RDWR, 0);
    if (fd < 0)
        return NULL;
    if (fstat(fd, &file) == 0 && file.st_size == LINE1_SIZE)
        image = mmap(NULL, LINE1_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    close(fd);
    return image == MAP_FAILED ? NULL : image;
}

/* A real scan leaves printing to another thread. */
static void show(enum line1_result result, int good)
{
    static const char *const STATES[] = {
        "running", "wrong layout", "replaced", "driver lost", "not claimed", "stopped", "tripped",
    };
    static int shown = -1;
    if (shown != 2 * (int)result + good)
        printf("%s, voltage %s\n", STATES[result], good ? "good" : "not good");
    shown = 2 * (int)result + good;
}

static void scan_until_replaced(struct line1_image *image)
{
    struct line1_host host = {.id = (uint32_t)getpid()};
    struct line1_meters_inputs inputs = {0};
    struct line1_meters_outputs outputs = {0};
    enum line1_result result;
    do {
        result = line1_meters_heartbeat(image, &host, now_ms());
        line1_meters_read(image, &host, &inputs, now_ms());
        int good = inputs.voltage.quality == LINE1_QUALITY_GOOD;
        if (good) {
            outputs.setpoint.value = inputs.voltage.value[0] > 200 ? 1500 : 0;
            outputs.setpoint.mark = 1;
        }
        line1_meters_write(image, &host, &outputs);
        if (start && line1_meters_command(image, &host, LINE1_COMMAND_RUN) == LINE1_OK)
            start = 0;
        else
            show(result, good);
        pause_ms(1);
    } while (!ending && result != LINE1_REPLACED && result != LINE1_WRONG_LAYOUT);
    line1_meters_release(image, &host);
}

int main(int argc, char **argv)
{
    const struct sigaction action = {.sa_handler = on_signal};
    sigaction(SIGUSR1, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGINT, &action, NULL);
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts("ready for the image");
    for (; !ending; pause_ms(100)) {
        struct line1_image *image = map(argc > 1 ? argv[1] : LINE1_NAME);
        if (image) {
            scan_until_replaced(image);
            munmap(image, LINE1_SIZE);
        }
    }
    return 0;
}
