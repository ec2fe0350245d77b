/* A host with much thread-local storage, which the C library takes out of every thread's stack.
 *
 *   thread_storage CONFIG
 */
#include "check.h"
#include "ttyplc.h"

static __thread volatile char storage[2 << 20];

int main(int argc, char **argv)
{
    ttyplc_image_t *image;
    storage[0] = 1;
    EXPECT(argc, 2);
    EXPECT(ttyplc_open(argv[1], 0, &image, NULL), TTYPLC_OK);
    EXPECT(ttyplc_close(image), TTYPLC_OK);
    return 0;
}
