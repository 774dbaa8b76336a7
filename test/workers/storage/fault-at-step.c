// Preloaded into a process. Counts its syncs, links, unlinks and truncations, and at number FAULT_STEP
// prints "fault" and then either dies or fails that one call, as FAULT says.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int fails(void) {
  static int step;
  if (++step != atoi(getenv("FAULT_STEP"))) return 0;
  syscall(SYS_write, 1, "fault\n", 6);
  if (strcmp(getenv("FAULT"), "kill") == 0) raise(SIGKILL);
  errno = EIO;
  return 1;
}

int fsync(int file) { return fails() ? -1 : syscall(SYS_fsync, file); }

int fdatasync(int file) { return fails() ? -1 : syscall(SYS_fdatasync, file); }

int ftruncate64(int file, off64_t size) { return fails() ? -1 : syscall(SYS_ftruncate, file, size); }

int unlink(const char *path) { return fails() ? -1 : unlinkat(AT_FDCWD, path, 0); }

int link(const char *from, const char *to) { return fails() ? -1 : linkat(AT_FDCWD, from, AT_FDCWD, to, 0); }
