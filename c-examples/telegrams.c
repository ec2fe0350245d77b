/* Asks a scale for its weight, changes the rate, and asks again: telegrams DEVICE */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "ttyplc.h"

static const char CONFIGURATION[] = "[image]\n"
                                    "name = \"telegrams-%ld\"\n"
                                    "[[port]]\n"
                                    "name = \"scale\"\n"
                                    "device = \"%s\"\n"
                                    "protocol = \"ascii\"\n"
                                    "end = [0x0D, 0x0A]\n"
                                    "mode = \"client\"\n"
                                    "reply_timeout_ms = 10000\n";

/* A PLC program would get on with its scan here. */
static void next_scan(void)
{
    usleep(1000);
}

static int ask(ttyplc_port_t *scale, const char *request)
{
    char reply[1024];
    size_t length = 0;
    ttyplc_fault_t fault = TTYPLC_FAULT_NONE;

    int result = ttyplc_send(scale, request, strlen(request), 0);
    if (result == TTYPLC_ACCEPTED) /* accepted is not yet sent */
        while ((result = ttyplc_send_result(scale, &fault)) == TTYPLC_RUNNING)
            next_scan();
    if (result == TTYPLC_OK) /* sent: exactly one answer follows */
        while ((result = ttyplc_receive(scale, reply, sizeof reply, &length, &fault)) == TTYPLC_EMPTY)
            next_scan();

    if (result == TTYPLC_OK)
        printf("%.*s\n", (int)length, reply);
    else
        fprintf(stderr, "%s\n", result == TTYPLC_ERROR_FAILED ? ttyplc_fault_text(fault) : ttyplc_error_text(result));
    return result == TTYPLC_OK;
}

int main(int argc, char **argv)
{
    char text[1024];
    snprintf(text, sizeof text, CONFIGURATION, (long)getpid(), argc > 1 ? argv[1] : "/dev/ttyUSB0");

    ttyplc_image_t *image;
    ttyplc_port_t *scale;
    ttyplc_message_t message = {""};
    if (ttyplc_open_text(text, 0, &image, &message) != TTYPLC_OK) {
        fprintf(stderr, "%s\n", message.text);
        return 1;
    }
    int done = ttyplc_find_port(image, "scale", &scale, &message) == TTYPLC_OK
        && ask(scale, "S")
        && ttyplc_configure(scale, "baud = 19200", &message) == TTYPLC_OK
        && ask(scale, "SI");
    if (!done && message.text[0])
        fprintf(stderr, "%s\n", message.text);
    ttyplc_close(image);
    return !done;
}
