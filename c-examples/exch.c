/* Two Twido programs, carried over: a master reads four words of slave 2, and then writes two.
 *
 *   exch CONFIG        with a port "link" whose protocol is a Modbus master
 */
#include <stdio.h>
#include <unistd.h>

#include "ttyplc.h"

#define WORDS(table) (sizeof(table) / sizeof(table)[0])

static ttyplc_image_t *image;
static ttyplc_port_t *port;
static ttyplc_msg_t msg; /* %MSG2, all zeros at first */

/* The scans of one exchange. A real program does its other work in them too. */
static int exchange(uint16_t *mw, size_t words)
{
    int result = ttyplc_exch(port, &msg, mw, words, 0); /* [EXCH2 %MW0:11] */
    while (result == TTYPLC_ACCEPTED || result == TTYPLC_RUNNING) {
        usleep(1000);
        ttyplc_heartbeat(image);
        result = ttyplc_msg(port, &msg, mw, words); /* %MSG2 */
    }
    if (result != TTYPLC_OK) {
        fprintf(stderr, "%s; %%SW64 = %u: %s\n", ttyplc_error_text(result), msg.code, ttyplc_fault_text(msg.fault));
        return 1;
    }
    for (size_t i = 0; i < words; i++)
        printf("%04X%c", mw[i], i + 1 < words ? ' ' : '\n');
    return 0;
}

int main(int argc, char **argv)
{
    ttyplc_message_t error;
    if (ttyplc_open(argc > 1 ? argv[1] : "link.toml", 0, &image, &error) ||
        ttyplc_find_port(image, "link", &port, &error)) {
        fprintf(stderr, "%s\n", error.text);
        return 1;
    }

    uint16_t read_table[11] = {
        0x0106, /* send and receive; 6 bytes */
        0x0300, /* a zero goes in as the reply's third byte, so that its values fall on words */
        0x0203, /* unit 2, function 3 */
        0x0000, /* from address 0 */
        0x0004, /* 4 words; they arrive from index 7 on */
    };
    uint16_t write_table[11] = {
        0x010C, /* send and receive; 12 bytes */
        0x0007, /* the seventh byte is not sent */
        0x0210, /* unit 2, function 16 */
        0x0010, /* from address 16 */
        0x0002, /* 2 words */
        0x0004, /* 4 bytes */
        0x6566, 0x6768,
    };
    int failed = exchange(read_table, WORDS(read_table)) || exchange(write_table, WORDS(write_table));
    ttyplc_close(image);
    return failed;
}
