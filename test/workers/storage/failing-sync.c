// Preloaded into a server. If the file named by SYNC_TRIGGER exists, it is removed and that one sync
// fails. Later ones succeed, as they do on Linux after the kernel has given up on a write.
#include <errno.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int sync_or_fail(long call, int descriptor) {
  if (unlink(getenv("SYNC_TRIGGER")) != 0) return syscall(call, descriptor);
  errno = EIO;
  return -1;
}

int fsync(int descriptor) { return sync_or_fail(SYS_fsync, descriptor); }

int fdatasync(int descriptor) { return sync_or_fail(SYS_fdatasync, descriptor); }
