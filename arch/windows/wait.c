/* Waiting on a word.
 *
 * WaitOnAddress keeps its queues in user space, under locks that a suspended thread may hold. Here
 * a waiter claims a seat, and sleeps on the seat's event. The waiter claims and then reads the
 * word; the waker writes the word and then reads the seats. Both are sequentially consistent, so
 * one sees the other. An event that is set too late only makes the seat's next waiter return early.
 */
#include "arch.h"
#include "windows/quiet.h"

typedef struct WaitSeat {
  _Atomic(void *) word;
  _Atomic(HANDLE) event; /* made by the first waiter, and kept */
} WaitSeat;

enum { WAIT_SEATS = 128 };
static WaitSeat wait_seats[WAIT_SEATS];

static WaitSeat *wait_claim_seat(void *word) {
  for (WaitSeat *seat = wait_seats; seat < wait_seats + WAIT_SEATS; seat++) {
    void *vacant = NULL;
    if (atomic_compare_exchange_strong_explicit(&seat->word, &vacant, word, memory_order_seq_cst,
                                                memory_order_relaxed))
      return seat;
  }
  return NULL;
}

static HANDLE wait_event_of(WaitSeat *seat) {
  HANDLE event = atomic_load_explicit(&seat->event, memory_order_seq_cst);
  if (!event) {
    event = CreateEventW(NULL, FALSE, FALSE, NULL);
    atomic_store_explicit(&seat->event, event, memory_order_seq_cst);
  }
  return event;
}

static DWORD wait_milliseconds(uint64_t timeout_ns) {
  const uint64_t milliseconds = timeout_ns / 1000000 + (timeout_ns % 1000000 != 0);
  return milliseconds < INFINITE ? (DWORD)milliseconds : INFINITE;
}

void arch_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout_ns) {
  ARCH_KEEP_LAST_ERROR;
  WaitSeat *const seat = wait_claim_seat((void *)word);
  HANDLE event = seat ? wait_event_of(seat) : NULL;
  if (atomic_load_explicit(word, memory_order_seq_cst) == expected && timeout_ns != 0) {
    if (event)
      WaitForSingleObject(event, wait_milliseconds(timeout_ns));
    else
      Sleep(1);
  }
  if (seat) atomic_store_explicit(&seat->word, NULL, memory_order_release);
}

/* The one waiter that we chose might be leaving already, so all are woken. */
void arch_wake(_Atomic uint32_t *word, bool all) {
  ARCH_KEEP_LAST_ERROR;
  (void)all;
  atomic_thread_fence(memory_order_seq_cst);
  for (WaitSeat *seat = wait_seats; seat < wait_seats + WAIT_SEATS; seat++) {
    if (atomic_load_explicit(&seat->word, memory_order_seq_cst) != (void *)word) continue;
    HANDLE event = atomic_load_explicit(&seat->event, memory_order_seq_cst);
    if (event) SetEvent(event);
  }
}
