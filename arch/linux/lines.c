#include "linux/lines.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool arch_find_line(const char *path, bool (*visit)(void *data, char *line), void *data) {
  const int file = open(path, O_RDONLY | O_CLOEXEC);
  if (file < 0) return false;
  char buffer[4096];
  size_t held = 0;
  bool found = false, skipping = false;
  while (!found) {
    const ssize_t count = read(file, buffer + held, sizeof buffer - held);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0 || (count == 0 && held == 0)) break;
    held += (size_t)count;
    if (count == 0) buffer[held++] = '\n';

    char *line = buffer, *end = NULL;
    while (!found && (end = memchr(line, '\n', held - (size_t)(line - buffer)))) {
      *end = '\0';
      found = !skipping && visit(data, line);
      skipping = false;
      line = end + 1;
    }
    held -= (size_t)(line - buffer);
    memmove(buffer, line, held);
    if (held == sizeof buffer) {
      skipping = true;
      held = 0;
    }
  }
  close(file);
  return found;
}

static uint64_t lines_parse_number(const char *text) {
  return *text >= '0' && *text <= '9' ? strtoull(text, NULL, 10) : 0;
}

static bool lines_take_numbers(void *data, char *line) {
  const char *const space = strchr(line, ' ');
  *(ArchNumbers *)data =
      (ArchNumbers){lines_parse_number(line), space ? lines_parse_number(space + 1) : 0};
  return true;
}

ArchNumbers arch_read_numbers(const char *path) {
  ArchNumbers numbers = {0, 0};
  arch_find_line(path, lines_take_numbers, &numbers);
  return numbers;
}
