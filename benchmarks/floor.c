/* The least that any runner must do: spawn a command and read its output.
 * Usage: floor JOBS COUNT PROGRAM [ARGUMENT ...] */
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static int run_once(char **words) {
    static char buffer[65536];
    char *environment[] = {"PATH=/usr/local/bin:/usr/bin:/bin", "LANG=C.UTF-8", "TZ=UTC", NULL};
    posix_spawn_file_actions_t actions;
    int ends[2], status;
    pid_t child;

    if (pipe(ends)) return 1;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], 1);
    posix_spawn_file_actions_addclose(&actions, ends[0]);
    if (posix_spawn(&child, words[0], &actions, NULL, words, environment)) return 1;
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    while (read(ends[0], buffer, sizeof buffer) > 0) {}
    close(ends[0]);
    return waitpid(child, &status, 0) < 0 || status;
}

int main(int count, char **arguments) {
    if (count < 4) return 2;
    int jobs = atoi(arguments[1]), total = atoi(arguments[2]), failed = 0, status;

    for (int job = 0; job < jobs; job++) {
        if (fork()) continue;
        for (int number = job; number < total; number += jobs) failed |= run_once(arguments + 3);
        return failed;
    }
    while (wait(&status) > 0) failed |= status != 0;
    return failed;
}
