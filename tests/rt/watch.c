#include "watch.h"

#include <glob.h>
#include <sched.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "rig.h"

/* Adds a port thread's faults. False for other threads, and for one that is not asleep: it may still be starting. */
static bool add_faults(const char *stat_path, unsigned long *faults)
{
    char name[32], state;
    unsigned long minor, major;
    int thread;
    FILE *stat = fopen(stat_path, "r");
    if (!stat)
        return false;
    int fields = fscanf(stat, "%d (%31[^)]) %c %*d %*d %*d %*d %*d %*u %lu %*u %lu",
                        &thread, name, &state, &minor, &major);
    fclose(stat);
    if (fields != 5 || strcmp(name, "ttyplc:p") != 0 || state != 'S')
        return false;
    struct sched_param param;
    CHECK(sched_getscheduler(thread) == SCHED_FIFO && sched_getparam(thread, &param) == 0 &&
              param.sched_priority == PORT_PRIORITY, "the port's thread does not have its priority");
    *faults += minor + major;
    return true;
}

static int count_faults(unsigned long *faults)
{
    glob_t threads;
    int count = 0;
    *faults = 0;
    CHECK(glob("/proc/self/task/*/stat", 0, NULL, &threads) == 0, "/proc is not mounted");
    for (size_t index = 0; index < threads.gl_pathc; index++)
        count += add_faults(threads.gl_pathv[index], faults);
    globfree(&threads);
    return count;
}

unsigned long port_thread_faults(int count)
{
    unsigned long faults;
    AWAIT(count_faults(&faults) == count, "%d port threads are never asleep", count);
    return faults;
}

static struct watch {
    /* 0 while the slot is free. */
    dev_t device;
    /* An idle port that does not report an empty transmitter never will. */
    bool tells_empty, has_written;
    int sends;
} watches[2];

static bool is_empty(int fd)
{
    unsigned status;
    return ioctl(fd, TIOCSERGETLSR, &status) == 0 && status & TIOCSER_TEMT;
}

static dev_t device_of(int fd)
{
    struct stat file;
    return fstat(fd, &file) == 0 && S_ISCHR(file.st_mode) ? file.st_rdev : 0;
}

static struct watch *watch_of(int fd)
{
    dev_t device = device_of(fd);
    for (int slot = 0; slot < 2; slot++)
        if (device && device == __atomic_load_n(&watches[slot].device, __ATOMIC_ACQUIRE))
            return &watches[slot];
    return NULL;
}

void watch_rts(int slot, int tap_fd)
{
    watches[slot] = (struct watch){.tells_empty = is_empty(tap_fd)};
    __atomic_store_n(&watches[slot].device, device_of(tap_fd), __ATOMIC_RELEASE);
}

int unwatch_rts(int slot)
{
    __atomic_store_n(&watches[slot].device, 0, __ATOMIC_RELEASE);
    return __atomic_load_n(&watches[slot].sends, __ATOMIC_RELAXED);
}

bool has_rts(int fd)
{
    int lines;
    return ioctl(fd, TIOCMGET, &lines) == 0;
}

bool is_rts_raised(int fd)
{
    int lines;
    return ioctl(fd, TIOCMGET, &lines) == 0 && lines & TIOCM_RTS;
}

/* The dynamic linker gives the library these two in place of the C library's. So the driver is asked at the very
 * moments that matter, however loaded the machine is. */

ssize_t write(int fd, const void *bytes, size_t count)
{
    struct watch *watch = watch_of(fd);
    if (watch) {
        CHECK(is_rts_raised(fd), "bytes were written before RTS was raised");
        watch->has_written = true;
    }
    return syscall(SYS_write, fd, bytes, count);
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    int *argument = va_arg(arguments, int *);
    va_end(arguments);
    struct watch *watch = request == TIOCMBIC && *argument & TIOCM_RTS ? watch_of(fd) : NULL;
    if (watch && watch->has_written) {
        int queued;
        CHECK(ioctl(fd, TIOCOUTQ, &queued) == 0 && queued == 0 && (is_empty(fd) || !watch->tells_empty),
              "RTS was dropped before the last byte had left");
        watch->has_written = false;
        __atomic_fetch_add(&watch->sends, 1, __ATOMIC_RELAXED);
    }
    return syscall(SYS_ioctl, fd, request, argument);
}
