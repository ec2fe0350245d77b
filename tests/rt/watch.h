/* Watches the library's threads from outside it. */
#include <stdbool.h>

/* The page faults of all port threads, once there are `count` of them. Each must run under SCHED_FIFO. */
unsigned long port_thread_faults(int count);

/* From now on, checks RTS at each write to the port and at each release of RTS. `slot` is 0 or 1. */
void watch_rts(int slot, int tap_fd);
/* Ends that, and gives how many sends were framed by RTS. */
int unwatch_rts(int slot);
bool has_rts(int fd);
bool is_rts_raised(int fd);
