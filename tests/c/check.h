/* Ends a test program unless a call gives the expected result. */
#include <stdio.h>
#include <stdlib.h>

#define EXPECT(call, expected) \
    do { \
        long got = (long)(call); \
        if (got != (long)(expected)) { \
            fprintf(stderr, "%s:%d: %s gave %ld, not %s\n", __FILE__, __LINE__, #call, got, #expected); \
            exit(1); \
        } \
    } while (0)
