/* A linked host that reports what TTYPLC_AUTOSTART has done, and exits at the first line of input.
 *
 *   autostart IMAGE [write]    with "write", it sets `speed` just before it exits
 */
#include <elf.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>

#include "check.h"
#include "ttyplc.h"

/* Without root nobody can make a set-uid program. This sets the word by which the kernel marks one. */
static void pretend_set_uid(int argc, char **argv, char **environment)
{
    while (*environment)
        environment++;
    if (argc > 2 && strcmp(argv[2], "pretend-set-uid") == 0)
        for (ElfW(auxv_t) *entry = (ElfW(auxv_t) *)(environment + 1); entry->a_type != AT_NULL; entry++)
            if (entry->a_type == AT_SECURE)
                entry->a_un.a_val = 1;
}
__attribute__((section(".preinit_array"), used))
static void (*const first_of_all)(int, char **, char **) = pretend_set_uid;

static ttyplc_image_t *image;

/* The host's earliest ordinary code. */
__attribute__((constructor)) static void attach(int argc, char **argv)
{
    EXPECT(argc > 1, 1);
    ttyplc_attach(argv[1], argc > 2 && strcmp(argv[2], "write") == 0 ? 0 : TTYPLC_OBSERVE, &image, NULL);
}

int main(int argc, char **argv)
{
    ttyplc_message_t message;
    int result = ttyplc_autostart_result(&message);
    printf("ready\nsecure %lu, image %s, result %d: %s\n", getauxval(AT_SECURE), image ? "there" : "missing",
           result, message.text);
    fflush(stdout);
    getchar();
    if (argc > 2 && strcmp(argv[2], "write") == 0) {
        ttyplc_variable_t *speed;
        uint16_t last = 5;
        EXPECT(ttyplc_find_variable(image, "speed", TTYPLC_TYPE_U16, 1, &speed, NULL), TTYPLC_OK);
        EXPECT(ttyplc_write(speed, &last, sizeof last), TTYPLC_OK);
    }
    return 0;
}
