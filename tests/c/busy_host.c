/* A host that does nothing but write, so that a signal most likely finds it halfway through.
 *
 *   busy_host IMAGE FIRST VARIABLE...
 *
 * To each of these variables of 8 words it writes n, n + 1, ... with n from FIRST to FIRST + 999.
 */
#include "check.h"
#include "ttyplc.h"

int main(int argc, char **argv)
{
    ttyplc_image_t *image;
    ttyplc_variable_t *outputs[16];
    const int count = argc - 3;
    EXPECT(count > 0 && count <= 16, 1);
    EXPECT(ttyplc_attach(argv[1], 0, &image, NULL), TTYPLC_OK);
    for (int i = 0; i < count; i++)
        EXPECT(ttyplc_find_variable(image, argv[3 + i], TTYPLC_TYPE_U16, 8, &outputs[i], NULL), TTYPLC_OK);
    ttyplc_heartbeat(image);
    EXPECT(ttyplc_run(image), TTYPLC_OK);
    puts("ready");
    fflush(stdout);
    for (unsigned first = (unsigned)atoi(argv[2]), n = 0;; n++) {
        uint16_t words[8];
        for (unsigned i = 0; i < 8; i++)
            words[i] = (uint16_t)(first + n % 1000 + i);
        ttyplc_heartbeat(image);
        for (int i = 0; i < count; i++)
            EXPECT(ttyplc_write(outputs[i], words, sizeof words), TTYPLC_OK);
    }
}
