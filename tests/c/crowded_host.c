/* A host with 1100 open descriptors and a 1 kHz signal. It writes 200 values to "out", and waits for each in "in". */
#include <assert.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

#include "ttyplc.h"

static volatile sig_atomic_t signals;

static void count_signal(int number)
{
    (void)number;
    signals++;
}

int main(int argc, char **argv)
{
    struct rlimit limit;
    assert(argc == 2 && getrlimit(RLIMIT_NOFILE, &limit) == 0);
    limit.rlim_cur = 2048;
    assert(setrlimit(RLIMIT_NOFILE, &limit) == 0);
    for (int n = 0; n < 1100; n++)
        assert(open("/dev/null", O_RDONLY) >= 0);
    /* Without SA_RESTART, so that every system call can be interrupted. */
    assert(sigaction(SIGALRM, &(struct sigaction){.sa_handler = count_signal}, NULL) == 0);
    assert(setitimer(ITIMER_REAL, &(struct itimerval){{0, 1000}, {0, 1000}}, NULL) == 0);

    ttyplc_image_t *image;
    ttyplc_port_t *port;
    ttyplc_variable_t *in, *out;
    assert(!ttyplc_open(argv[1], 0, &image, NULL) && !ttyplc_find_port(image, "link", &port, NULL));
    assert(!ttyplc_find_variable(image, "in", TTYPLC_TYPE_U16, 1, &in, NULL));
    assert(!ttyplc_find_variable(image, "out", TTYPLC_TYPE_U16, 1, &out, NULL));
    for (uint16_t value = 1, seen = 0; value <= 200; value++) {
        assert(ttyplc_write(out, &value, sizeof value) == TTYPLC_OK);
        while (seen != value) {
            pause();
            assert(ttyplc_read(in, &seen, sizeof seen, NULL) >= 0 && signals < 60000);
        }
    }
    ttyplc_port_info_t info = {.size = sizeof info};
    assert(ttyplc_port_info(port, &info) == TTYPLC_OK && info.fault == TTYPLC_FAULT_NONE);
    return ttyplc_close(image);
}
