/* A host that writes `speed` in every scan, and obeys lines on its standard input.
 *
 *   scan open CONFIG | scan attach IMAGE
 */
#include <poll.h>
#include <string.h>

#include "check.h"
#include "ttyplc.h"

int main(int argc, char **argv)
{
    ttyplc_image_t *image;
    ttyplc_variable_t *output;
    uint16_t speed = 100;
    int stalled = 0;
    EXPECT(argc, 3);
    EXPECT((strcmp(argv[1], "open") == 0 ? ttyplc_open : ttyplc_attach)(argv[2], 0, &image, NULL), TTYPLC_OK);
    EXPECT(ttyplc_find_variable(image, "speed", TTYPLC_TYPE_U16, 1, &output, NULL), TTYPLC_OK);
    setvbuf(stdout, NULL, _IOLBF, 0);
    puts("ready");
    for (;;) {
        ttyplc_heartbeat(image);
        EXPECT(ttyplc_write(output, &speed, sizeof speed), TTYPLC_OK);

        char line[64];
        if (poll(&(struct pollfd){.fd = 0, .events = POLLIN}, 1, stalled ? -1 : 1) != 1)
            continue;
        if (!fgets(line, sizeof line, stdin) || strcmp(line, "exit\n") == 0)
            break;
        stalled = strcmp(line, "stall\n") == 0;
        sscanf(line, "speed %hu", &speed);
        if (strcmp(line, "run\n") == 0)
            ttyplc_run(image);
        puts(stalled ? "stalled" : ttyplc_error_text(ttyplc_heartbeat(image)));
    }
    /* A last output, and no close. */
    speed = 1;
    ttyplc_write(output, &speed, sizeof speed);
    puts("ending");
    return 0;
}
