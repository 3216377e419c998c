/* Preloaded, this holds Open MPI's first rank early in MPI_Init for a second, as a busy node may.
   It goes on reading from the network, and crashes if another rank sends to it so soon. */
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int mca_pml_base_bsend_init(int threaded) {
    void *library = dlopen("libmpi.so.40", RTLD_NOW);
    void (*progress)(void) = dlsym(library, "opal_progress");
    int (*original)(int) = dlsym(library, "mca_pml_base_bsend_init");
    const char *rank = getenv("PMIX_RANK");
    for (int turn = 0; turn < 100 && rank && !strcmp(rank, "0"); turn++) {
        progress();
        usleep(10000);
    }
    return original(threaded);
}
