/* Reading the kernel's text files. These may change errno, and are cancellation points. */
#ifndef WEIR_ARCH_LINUX_LINES_H
#define WEIR_ARCH_LINUX_LINES_H

#include <stdbool.h>
#include <stdint.h>

/* Calls `visit` on each line, without its newline, until that returns true; says whether it did.
 * Lines of over 4 KiB are skipped. */
bool arch_find_line(const char *path, bool (*visit)(void *data, char *line), void *data);

/* The first two numbers of a file. One that is missing, negative or "max" reads as 0. */
typedef struct ArchNumbers {
  uint64_t first, second;
} ArchNumbers;

ArchNumbers arch_read_numbers(const char *path);

#endif
