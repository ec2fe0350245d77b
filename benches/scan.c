/* One scan: a heartbeat, 1 KiB in and 1 KiB out.
 *
 *   scan time CONFIG LAYOUT_HASH SCANS PERIOD_NS   prints how long each took, in nanoseconds
 *   scan copy CONFIG LAYOUT_HASH SCANS PERIOD_NS   the same for the floor: two memcpy, with a thread as the driver
 *   scan prove CONFIG LAYOUT_HASH SCANS            prints how many system calls they made, with all other scan calls
 *                                                  that do not ring
 *
 * The configuration's first port is a slave that serves 512 registers. The driver shows what the host has written
 * in the inputs, so each scan can check that it got all of one earlier scan's outputs.
 */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stddef.h>
#include <sys/syscall.h>

#include "bench.h"
#include "ttyplc.h"

#define WORDS 256

/* As `ttyplc layout` gives them. The library refuses any other size. */
static struct {
    uint32_t clock_ms, padding, quality, fault, stamp_ms, updates, words[WORDS];
} inputs;
static struct {
    uint32_t head[2], mark, padding, words[WORDS];
} outputs;

static ttyplc_image_t *image;
static ttyplc_port_t *port;
static ttyplc_variable_t *variable;
static uint32_t layout_hash, scans, written, seen;
/* Nothing can be printed from under the filter. */
static const char *failure;

static int64_t scan(void)
{
    outputs.mark = ++written;
    for (uint32_t index = 0; index < WORDS; index++)
        outputs.words[index] = written * (index + 1);

    int64_t start_ns = now_ns();
    int failed = ttyplc_heartbeat(image);
    failed |= ttyplc_read_inputs(port, layout_hash, &inputs, sizeof inputs);
    failed |= ttyplc_write_outputs(port, layout_hash, &outputs, sizeof outputs);
    int64_t took_ns = now_ns() - start_ns;

    if (failed)
        failure = "a call failed";
    if (inputs.words[0] < seen || inputs.words[0] >= written)
        failure = "the inputs are out of order";
    seen = inputs.words[0];
    for (uint32_t index = 0; index < WORDS; index++)
        if (inputs.words[index] != seen * (index + 1))
            failure = "the inputs are from two scans";
    return took_ns;
}

static char shared_inputs[sizeof inputs], shared_outputs[sizeof outputs];

/* Like the driver, it takes the outputs and shows them in the inputs. Nobody minds if they tear. */
static void *mirror(void *unused)
{
    for (int64_t next_ns = now_ns();; sleep_until(next_ns += SECOND_NS / 1000))
        memcpy(shared_inputs, shared_outputs, sizeof shared_outputs);
    return unused;
}

static int64_t copy(void)
{
    memset(&outputs, (int)++written, sizeof outputs);
    int64_t start_ns = now_ns();
    memcpy(&inputs, shared_inputs, sizeof inputs);
    memcpy(shared_outputs, &outputs, sizeof outputs);
    return now_ns() - start_ns;
}

static void time_scans(int64_t (*one)(void), int64_t period_ns)
{
    int64_t *took_ns = calloc(scans, sizeof *took_ns), next_ns = now_ns();
    if (!took_ns)
        err(1, "no room for the times");
    for (uint32_t index = 0; index < scans; index++) {
        if (period_ns)
            sleep_until(next_ns += period_ns);
        took_ns[index] = one();
    }
    for (uint32_t index = 0; index < scans; index++)
        printf("%" PRId64 "\n", took_ns[index]);
    free(took_ns);
}

static void other_calls(void)
{
    uint32_t words[WORDS];
    size_t length;
    ttyplc_reading_t reading;
    ttyplc_port_info_t port_info = {.size = sizeof port_info};
    ttyplc_variable_info_t variable_info = {.size = sizeof variable_info};
    if (ttyplc_read(variable, words, sizeof words, &reading) ||
        ttyplc_write(variable, outputs.words, sizeof outputs.words) ||
        ttyplc_rewrite(variable, outputs.words, sizeof outputs.words) || ttyplc_port_info(port, &port_info) ||
        ttyplc_variable_info(variable, &variable_info) ||
        ttyplc_receive(port, words, sizeof words, &length, NULL) != TTYPLC_EMPTY ||
        ttyplc_send_result(port, NULL) == TTYPLC_RUNNING || !*ttyplc_quality_text(reading.quality) ||
        !*ttyplc_fault_text(TTYPLC_FAULT_TIMEOUT) || !*ttyplc_error_text(TTYPLC_ERROR_BUSY))
        failure = "a call failed";
}

static volatile sig_atomic_t trapped;
static int made;

static void count_trap(int signal_number)
{
    (void)signal_number;
    trapped++;
}

/* Strict mode will not do: on x86 it also forbids the instruction with which the vDSO reads the clock. */
static void trap_system_calls(void)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_rt_sigreturn, 2, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof code / sizeof *code, code};
    /* SA_SIGINFO has the handler return through rt_sigreturn on 32-bit targets too. */
    struct sigaction action = {.sa_handler = count_trap, .sa_flags = SA_SIGINFO};
    if (sigaction(SIGSYS, &action, NULL) || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter))
        err(1, "cannot set a seccomp filter");
}

/* The filter holds for this thread alone, from before its first call into the library. */
static void *prove(void *unused)
{
    trap_system_calls();
    now_ns();
    if (trapped)
        failure = "this machine's clock takes a system call: see /sys/devices/system/clocksource";
    while (!failure && (written < scans || seen == 0)) {
        scan();
        other_calls();
    }
    made = trapped;
    /* This call rings, which shows that the filter counts. */
    ttyplc_run(image);
    if (!failure && trapped != made + 1)
        failure = "a call that rings did not make exactly one system call";
    syscall(SYS_exit, 0);
    return unused;
}

int main(int argc, char **argv)
{
    int is_floor = argc == 6 && !strcmp(argv[1], "copy");
    if (argc < 5 || (!is_floor && strcmp(argv[1], argc == 5 ? "prove" : "time")))
        errx(2, "usage: scan time|copy CONFIG LAYOUT_HASH SCANS PERIOD_NS, or scan prove CONFIG LAYOUT_HASH SCANS");
    begin();
    layout_hash = (uint32_t)strtoul(argv[3], NULL, 0);
    scans = (uint32_t)atol(argv[4]);
    pthread_t thread;
    if (is_floor) {
        if ((errno = pthread_create(&thread, NULL, mirror, NULL)))
            err(1, "cannot start a thread");
        time_scans(copy, atol(argv[5]));
        return 0;
    }
    ttyplc_message_t error;
    if (ttyplc_open(argv[2], 0, &image, &error))
        errx(1, "%s", error.text);
    if (ttyplc_port_at(image, 0, &port) || ttyplc_variable_at(image, 0, &variable))
        errx(2, "the configuration has no variable");

    if (argc == 5) {
        if ((errno = pthread_create(&thread, NULL, prove, NULL)) || (errno = pthread_join(thread, NULL)))
            err(1, "cannot start a thread");
        printf("%d\n", made);
    } else {
        time_scans(scan, atol(argv[5]));
    }
    uint32_t last = written;
    for (int64_t limit_ns = now_ns() + 30 * SECOND_NS; !failure && seen < last; usleep(1000)) {
        scan();
        if (now_ns() > limit_ns)
            failure = "the outputs did not reach the driver";
    }
    ttyplc_close(image);
    if (failure)
        errx(1, "%s", failure);
    return 0;
}
