/* Time, yielding and error output. */
#include "arch.h"
#include "windows/quiet.h"

uint64_t arch_nanoseconds(void) {
  LARGE_INTEGER counter, frequency; /* neither call can fail */
  QueryPerformanceCounter(&counter);
  QueryPerformanceFrequency(&frequency);
  const uint64_t ticks = (uint64_t)counter.QuadPart, rate = (uint64_t)frequency.QuadPart;
  return ticks / rate * 1000000000U + ticks % rate * 1000000000U / rate;
}

uint64_t arch_thread_number(void) { return GetCurrentThreadId(); }

void arch_yield(void) { SwitchToThread(); }

void arch_write_error(const char *text, size_t length) {
  ARCH_KEEP_LAST_ERROR;
  DWORD written = 0;
  for (; length > 0; text += written, length -= written)
    if (!WriteFile(GetStdHandle(STD_ERROR_HANDLE), text,
                   length < MAXDWORD ? (DWORD)length : MAXDWORD, &written, NULL) ||
        written == 0)
      return;
}
