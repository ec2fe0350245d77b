/* Prints every offset that each protocol's image has in its directory, and the sizes of the header's structs.
 * The output must be the same on every machine. Needs no port and no privilege.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <sys/mman.h>
#include <unistd.h>

#include "rig.h"

/* In words, from docs/image.md. */
enum { HASH = 2, SIZE = 3, PORTS = 8, VARIABLES = 9, PORT_ENTRIES = 10, VARIABLE_ENTRIES = 11, HEADER = 32 };
enum { NAME = 16, PORT_ENTRY = 32, VARIABLE_ENTRY = 24 };

static void read_words(int image, uint32_t offset, uint32_t *words, int count)
{
    CHECK(pread(image, words, 4 * count, offset) == 4 * count, "the image ends before %" PRIu32, offset);
}

static void print_entries(int image, uint32_t offset, uint32_t count, int words)
{
    for (uint32_t index = 0, entry[PORT_ENTRY]; index < count; index++) {
        read_words(image, offset + 4 * words * index, entry, words);
        printf("  %s", (char *)entry);
        for (int word = NAME; word < words; word++)
            printf(" %" PRIu32, entry[word]);
        printf("\n");
    }
}

static void print_image(const char *protocol, const struct role *role)
{
    struct station station;
    uint32_t header[HEADER];
    START(&station, "/nonexistent", "optional = true\n%s", role->keys);
    int image = shm_open(station.name, O_RDONLY, 0);
    read_words(image, 0, header, HEADER);
    printf("%s: %" PRIu32 " bytes, hash %08" PRIX32 "\n", protocol, header[SIZE], header[HASH]);
    print_entries(image, header[PORT_ENTRIES], header[PORTS], PORT_ENTRY);
    print_entries(image, header[VARIABLE_ENTRIES], header[VARIABLES], VARIABLE_ENTRY);
    close(image);
    OK(ttyplc_close(station.image));
}

int main(void)
{
    for (const struct protocol *protocol = PROTOCOLS; protocol->name; protocol++) {
        print_image(protocol->name, &protocol->active);
        print_image(protocol->name, &protocol->passive);
    }
    printf("structs: %zu %zu %zu %zu\n", sizeof(ttyplc_reading_t), sizeof(ttyplc_variable_info_t),
           sizeof(ttyplc_port_info_t), sizeof(ttyplc_device_info_t));
    return 0;
}
