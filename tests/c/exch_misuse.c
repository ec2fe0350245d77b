/* What the EXCH calls make of wrong arguments and of a block full of rubbish. Nobody answers on port "link". */
#include <assert.h>
#include <string.h>

#include "ttyplc.h"

int main(int argc, char **argv)
{
    ttyplc_image_t *image;
    ttyplc_port_t *port;
    ttyplc_msg_t msg = {0};
    uint16_t table[8] = {0x0106, 0x0300, 0x0103, 0, 1};

    assert(argc == 2 && !ttyplc_open(argv[1], 0, &image, NULL) && !ttyplc_find_port(image, "link", &port, NULL));
    assert(ttyplc_msg(port, &msg, NULL, 0) == TTYPLC_OK && msg.done && !msg.error);
    assert(ttyplc_exch(NULL, &msg, table, 8, 0) == TTYPLC_ERROR_NULL);
    assert(ttyplc_exch((ttyplc_port_t *)image, &msg, table, 8, 0) == TTYPLC_ERROR_HANDLE);
    assert(ttyplc_exch(port, NULL, table, 8, 0) == TTYPLC_ERROR_NULL);
    assert(ttyplc_exch(port, &msg, NULL, 8, 0) == TTYPLC_ERROR_NULL);
    assert(ttyplc_exch(port, &msg, table, (size_t)-1, 0) == TTYPLC_ERROR_SIZE);
    assert(ttyplc_exch(port, &msg, table, 8, 2) == TTYPLC_ERROR_ARGUMENT);
    assert(ttyplc_msg(port, &msg, NULL, 8) == TTYPLC_ERROR_NULL && ttyplc_msg_reset(port, NULL) == TTYPLC_ERROR_NULL);

    assert(ttyplc_exch(port, &msg, table, 8, TTYPLC_EXCH_CONSTANT) == TTYPLC_ERROR_FAILED);
    assert(msg.done && msg.error && msg.code == 10);
    assert(ttyplc_exch(port, &msg, table, 8, 0) == TTYPLC_ACCEPTED && !msg.done && !msg.error);
    assert(ttyplc_exch(port, &msg, table, 8, 0) == TTYPLC_ERROR_BUSY);
    assert(ttyplc_msg(port, &msg, table, 8) == TTYPLC_RUNNING);
    assert(ttyplc_msg_reset(port, &msg) == TTYPLC_OK && msg.done && !msg.error);

    for (int filler = 0; filler < 256; filler++) {
        memset(&msg, filler, sizeof msg);
        assert(ttyplc_msg(port, &msg, table, 8) != TTYPLC_ERROR_INTERNAL);
        assert(ttyplc_msg_reset(port, &msg) == TTYPLC_OK);
    }
    return ttyplc_close(image);
}
