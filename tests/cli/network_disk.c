// Preloaded, this makes files behave as on a cluster's disk, by the variables that are set:
//   LOCAL_FLOCK, LOCAL_FCNTL   such a lock always succeeds, as it does for a process on another node
//   FULL_AT_CLOSE              closing a written file whose path holds this text reports a full disk
//   FULL_AT_SYNC               so does syncing one

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_full(const char* variable, int descriptor) {
  const char* text = getenv(variable);
  if (text == NULL || (syscall(SYS_fcntl, descriptor, F_GETFL) & O_ACCMODE) == O_RDONLY) return 0;
  char link[64];
  char path[PATH_MAX] = "";
  snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
  return readlink(link, path, sizeof path - 1) > 0 && strstr(path, text) != NULL;
}

static int report_full_disk(void) {
  errno = ENOSPC;
  return -1;
}

int close(int descriptor) {
  const int full = is_full("FULL_AT_CLOSE", descriptor);
  const int result = (int)syscall(SYS_close, descriptor);
  return full ? report_full_disk() : result;
}

int fdatasync(int descriptor) { return is_full("FULL_AT_SYNC", descriptor) ? report_full_disk() : 0; }

int flock(int descriptor, int operation) {
  return getenv("LOCAL_FLOCK") != NULL ? 0 : (int)syscall(SYS_flock, descriptor, operation);
}

int fcntl(int descriptor, int command, ...) {
  va_list rest;
  va_start(rest, command);
  void* argument = va_arg(rest, void*);
  va_end(rest);
  if (getenv("LOCAL_FCNTL") != NULL && command == F_OFD_SETLK) return 0;
  return (int)syscall(SYS_fcntl, descriptor, command, argument);
}
