/* Preloaded into the daemon, this gives it a wrong wall clock or a disk that hangs, as files in $FAULTS_DIR say.
 *
 * The file "clock" holds the seconds to add to the wall clock. While the file "hang" exists, no sync returns. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

typedef int (*clock_function)(clockid_t, struct timespec *);
typedef int (*sync_function)(int);

/* Opens a file in $FAULTS_DIR, or returns -1. */
static int open_switch(const char *name) {
    char path[PATH_MAX];
    const char *dir = getenv("FAULTS_DIR");
    if (dir == NULL || snprintf(path, sizeof path, "%s/%s", dir, name) < 0) {
        return -1;
    }
    return open(path, O_RDONLY | O_CLOEXEC);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    const int outcome = ((clock_function)dlsym(RTLD_NEXT, "clock_gettime"))(clock, time);
    const int file = clock == CLOCK_REALTIME ? open_switch("clock") : -1;
    if (file >= 0) {
        char text[32] = {0};
        if (read(file, text, sizeof text - 1) > 0) {
            time->tv_sec += strtoll(text, NULL, 10);
        }
        close(file);
    }
    return outcome;
}

static int sync_unless_hung(const char *name, int descriptor) {
    for (int file = open_switch("hang"); file >= 0; file = open_switch("hang")) {
        close(file);
        usleep(10000);
    }
    return ((sync_function)dlsym(RTLD_NEXT, name))(descriptor);
}

int fsync(int descriptor) { return sync_unless_hung("fsync", descriptor); }

int fdatasync(int descriptor) { return sync_unless_hung("fdatasync", descriptor); }
