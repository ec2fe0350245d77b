/* Hosts that do to their process what PLC runtimes do. Each opens the library with dlopen().
 *
 *   guest reload|fork|lock-first|lock-after|frequent-signals|blocked-signals|no-stdio|load LIBRARY CONFIG
 */
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "check.h"
#include "ttyplc.h"

#define CALL(name) ((__typeof__(&ttyplc_##name))dlsym(library, "ttyplc_" #name))

static const char *library_path, *config;
static void *library;
static ttyplc_image_t *image;
static ttyplc_variable_t *speed;

static void load(void)
{
    library = dlopen(library_path, RTLD_NOW);
    EXPECT(library != NULL, 1);
}

static void open_image(void)
{
    ttyplc_message_t message;
    load();
    if (CALL(open)(config, 0, &image, &message) ||
        CALL(find_variable)(image, "speed", TTYPLC_TYPE_U16, 1, &speed, &message)) {
        fprintf(stderr, "%s\n", message.text);
        exit(1);
    }
}

static void close_image(void)
{
    EXPECT(CALL(close)(image), TTYPLC_OK);
    EXPECT(dlclose(library), 0);
}

/* Scans until the device has confirmed the value. */
static void write_speed(uint16_t value)
{
    uint16_t shown = 0;
    ttyplc_reading_t reading = {0};
    EXPECT(CALL(write)(speed, &value, sizeof value), TTYPLC_OK);
    for (int scans = 0; shown != value || reading.quality != TTYPLC_QUALITY_GOOD; scans++) {
        EXPECT(scans < 100000, 1);
        EXPECT(CALL(heartbeat)(image), TTYPLC_OK);
        EXPECT(CALL(read)(speed, &shown, sizeof shown, &reading), TTYPLC_OK);
        usleep(200);
    }
}

static long entries(const char *path)
{
    long count = 0;
    DIR *directory = opendir(path);
    for (struct dirent *entry; (entry = readdir(directory));)
        count += entry->d_name[0] != '.';
    closedir(directory);
    return count;
}

static long kilobytes(const char *key)
{
    char line[256];
    long found = -1;
    FILE *status = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, status))
        if (strncmp(line, key, strlen(key)) == 0)
            found = atol(line + strlen(key));
    fclose(status);
    return found;
}

static void expect_one_thread(void)
{
    /* A thread that has been joined takes a moment to leave /proc. */
    for (int tries = 0; entries("/proc/self/task") > 1 && tries < 10000; tries++)
        usleep(1000);
    EXPECT(entries("/proc/self/task"), 1);
}

static void reload(void)
{
    long descriptors = entries("/proc/self/fd"), heap = 0, mapped = 0;
    for (int round = 0; round < 1000; round++) {
        open_image();
        if (round % 100 == 0)
            write_speed(100);
        close_image();
        /* By now the C library has filled its caches. */
        if (round == 9) {
            mapped = kilobytes("VmSize:");
            heap = (long)mallinfo2().uordblks;
        }
    }
    expect_one_thread();
    EXPECT(entries("/proc/self/fd"), descriptors);
    /* Less than a byte of heap, and than a quarter of a page, for each round. */
    EXPECT(((long)mallinfo2().uordblks - heap) / 990, 0);
    EXPECT((kilobytes("VmSize:") - mapped) / 990, 0);
}

static void expect_clean_exit(pid_t child)
{
    int status;
    EXPECT(waitpid(child, &status, 0), child);
    EXPECT(status, 0);
}

static void forks(void)
{
    int gate[2];
    open_image();
    write_speed(100);
    for (int closes = 0; closes < 2; closes++) {
        pid_t child = fork();
        if (child == 0) {
            if (closes)
                close_image();
            exit(0);
        }
        expect_clean_exit(child);
        write_speed((uint16_t)(101 + closes));
    }

    /* A child that lives on has copies of the descriptors, but must hold neither the device nor the image. */
    EXPECT(pipe(gate), 0);
    pid_t child = fork();
    if (child == 0) {
        close(gate[1]);
        exit((int)read(gate[0], gate, 1));
    }
    close_image();
    open_image();
    close(gate[1]);
    expect_clean_exit(child);
    write_speed(103);
    close_image();
}

static void lock_memory(void)
{
    if (mlockall(MCL_CURRENT | MCL_FUTURE) != 0) {
        fprintf(stderr, "mlockall: %s. This test needs `ulimit -l` of 8192 or more, and the release build\n",
                strerror(errno));
        exit(1);
    }
}

static void locked(int first)
{
    load();
    if (first)
        lock_memory();
    long resident = kilobytes("VmRSS:");
    open_image();
    if (!first)
        lock_memory();
    write_speed(100);
    /* Three threads with the usual stacks would take 24 MB. */
    EXPECT(kilobytes("VmRSS:") - resident < 12000, 1);
    close_image();
}

static volatile sig_atomic_t alarms, strays;

static void on_alarm(int number)
{
    (void)number;
    alarms++;
    strays += syscall(SYS_gettid) != getpid();
}

static void frequent_signals(void)
{
    /* Without SA_RESTART, so that every call that can be interrupted is. */
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
    for (int round = 0; round < 20; round++) {
        ttyplc_port_t *port;
        uint16_t last = 101;
        open_image();
        write_speed(100);
        EXPECT(CALL(find_port)(image, "line", &port, NULL), TTYPLC_OK);
        EXPECT(CALL(configure)(port, "baud = 57600", NULL), TTYPLC_OK);
        EXPECT(CALL(write)(speed, &last, sizeof last), TTYPLC_OK);
        close_image();
    }
    EXPECT(alarms > 20, 1);
    EXPECT(strays, 0);
}

static void blocked_signals(void)
{
    struct sigaction before[32], after;
    sigset_t mask;
    int taken;
    for (int number = 1; number < 32; number++)
        sigaction(number, NULL, &before[number]);
    sigemptyset(&mask);
    sigaddset(&mask, SIGUSR2);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    open_image();
    sigprocmask(SIG_SETMASK, NULL, &mask);
    for (int number = 1; number < 32; number++) {
        sigaction(number, NULL, &after);
        EXPECT(after.sa_handler == before[number].sa_handler, 1);
        EXPECT(sigismember(&mask, number), number == SIGUSR2);
    }

    /* Blocked only now. A driver thread that took this signal would end the process. */
    sigfillset(&mask);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    kill(getpid(), SIGTERM);
    write_speed(100);
    close_image();
    open_image();
    write_speed(101);
    close_image();
    sigemptyset(&mask);
    sigaddset(&mask, SIGTERM);
    EXPECT(sigwait(&mask, &taken), 0);
}

/* As a daemon may. What it prints all the same must reach neither the line nor the image. */
static void without_stdio(void)
{
    for (int fd = 0; fd < 3; fd++)
        close(fd);
    open_image();
    for (int fd = 0; fd < 3; fd++)
        EXPECT(write(fd, "a log line\n", 11) == -1 && errno == EBADF, 1);
    write_speed(100);
    close_image();
}

/* Says what loading has done, unloads, and exits at the first line of input. */
static void only_load(void)
{
    long descriptors = entries("/proc/self/fd");
    load();
    printf("ready\nresult %d, %ld threads, %s descriptors\n", CALL(autostart_result)(NULL), entries("/proc/self/task"),
           entries("/proc/self/fd") > descriptors ? "more" : "no more");
    EXPECT(dlclose(library), 0);
    fflush(stdout);
    getchar();
}

int main(int argc, char **argv)
{
    EXPECT(argc, 4);
    library_path = argv[2];
    config = argv[3];
    if (strcmp(argv[1], "reload") == 0)
        reload();
    else if (strcmp(argv[1], "fork") == 0)
        forks();
    else if (strncmp(argv[1], "lock-", 5) == 0)
        locked(strcmp(argv[1], "lock-first") == 0);
    else if (strcmp(argv[1], "frequent-signals") == 0)
        frequent_signals();
    else if (strcmp(argv[1], "blocked-signals") == 0)
        blocked_signals();
    else if (strcmp(argv[1], "no-stdio") == 0)
        without_stdio();
    else if (strcmp(argv[1], "load") == 0)
        only_load();
    else
        return 2;
    return 0;
}
