#include "mutator/changes.h"

#include "mutator/root.h"

struct PageState {
  uint32_t written_in; /* MutatorState.nursery when it was last found written, or 0 if never seen */
  uint32_t shaded_in;  /* the old collection that has scanned it since */
  bool has_no_fiber;   /* it has been searched since, in vain, for the end of one */
};

/* Asking the tracker costs about as much as scanning a tenth of this. */
enum { SMALLEST_AREA = 256 << 10 };

/* A tracked write costs as much as scanning four pages. If there are more than that repays, the
 * area rests for this many nurseries. */
enum { WRITE_AS_PAGES = 4, REST = 8 };

/* Pages between looks at the clock. */
enum { RUN_PAGES = 16 };

static bool suits_tracking(const Changes *changes, const Tracer *tracer, const Words *words,
                           ArchRange area) {
  size_t smallest = tracer->heap->torture ? 2 * arch_page_size() : SMALLEST_AREA;
  return area.limit - area.base >= (ptrdiff_t)smallest && !words->scan && !changes->tracker.lost &&
         tracer->shield->barrier == WEIR_BARRIER_TRACKER;
}

static size_t states_size(const Changes *changes) {
  size_t pages =
      (size_t)(changes->tracker.range.limit - changes->tracker.range.base) / arch_page_size();
  return segments_for(pages * sizeof(PageState)) * SEGMENT_SIZE;
}

void changes_forget(Changes *changes) {
  if (changes->pages) arch_release(changes->pages, states_size(changes));
  arch_tracker_close(&changes->tracker);
  *changes = (Changes){.anywhere = changes->anywhere};
}

/* A pause may not call malloc. */
static void start_tracking(Changes *changes, ArchRange area, const ArchThread *thread) {
  if (thread)
    arch_tracker_cover_stack(&changes->tracker, thread);
  else
    arch_tracker_cover(&changes->tracker, area, changes->anywhere);
  if (changes->tracker.lost || !changes->tracker.range.base) return;
  void *states = arch_reserve(states_size(changes), arch_page_size());
  if (states && arch_commit(states, states_size(changes), false))
    changes->pages = states;
  else if (states)
    arch_release(states, states_size(changes));
}

static size_t pages_above(const Changes *changes, const char *address) {
  return (size_t)(changes->tracker.range.limit - address) / arch_page_size();
}

static char *address_below(const Changes *changes, size_t pages) {
  return changes->tracker.range.limit - pages * arch_page_size();
}

typedef struct Harvest {
  Changes *changes;
  uint32_t nursery;
  bool arms;
  size_t written;
} Harvest;

/* Arming comes before the scan, so no write can fall between them unseen. If it fails, the pages
 * are only reported again. */
static void note_written(void *data, ArchRange pages) {
  Harvest *harvest = data;
  Changes *changes = harvest->changes;
  size_t end = pages_above(changes, pages.base);
  for (size_t page = pages_above(changes, pages.limit); page < end; page++, harvest->written++)
    changes->pages[page] = (PageState){.written_in = harvest->nursery};
  if (harvest->arms)
    arch_tracker_arm(&changes->tracker, pages.base, (size_t)(pages.limit - pages.base), true);
}

static void harvest(const MutatorState *mutator, Changes *changes, size_t first, size_t end) {
  Harvest found = {changes, (uint32_t)mutator->nursery, mutator->nursery >= changes->rests_until,
                   0};
  ArchRange pages = {address_below(changes, end), address_below(changes, first)};
  if (!arch_tracker_read(&changes->tracker, pages.base, (size_t)(pages.limit - pages.base),
                         note_written, &found))
    note_written(&found, pages);
  if (changes->armed && found.written * WRITE_AS_PAGES > end - first && !mutator->heap->torture)
    changes->rests_until = mutator->nursery + REST;
  changes->armed = found.arms;
  for (PageState *page = changes->pages + first; page < changes->pages + end; page++)
    if (!page->written_in) page->written_in = found.nursery;
}

static bool may_refer_to_young(const MutatorState *mutator, const PageState *page) {
  return page->written_in == (uint32_t)mutator->nursery;
}

static bool is_wanted(const MutatorState *mutator, const Tracer *tracer, const PageState *page) {
  return tracer->kind == TRACE_OLD ? page->shaded_in != tracer->heap->old.serial
                                   : may_refer_to_young(mutator, page);
}

/* An inspection sees every page, but knows a word that cannot be a reference to a young object. */
static void scan_pages(MutatorState *mutator, Changes *changes, Tracer *tracer, const Words *words,
                       size_t first, size_t end) {
  bool slices =
      tracer->kind == TRACE_OLD && tracer->deadline_ns && tracer->heap->old.phase == PHASE_MARKING;
  if (slices && changes->sliced_in == tracer->heap->old.serial && first < changes->sliced)
    first = changes->sliced;
  for (size_t next; first < end && !(slices && tracer->spent); first = next) {
    bool wanted = is_wanted(mutator, tracer, &changes->pages[first]);
    for (next = first; next < end && !(wanted && next == first + RUN_PAGES) &&
                       is_wanted(mutator, tracer, &changes->pages[next]) == wanted;
         next++)
      if (wanted && (tracer->kind == TRACE_OLD || tracer->shading))
        changes->pages[next].shaded_in = tracer->heap->old.serial;
    if (!wanted && tracer->kind != TRACE_INSPECT) continue;
    if (!wanted) tracer->oldtime = tracer->heap->clock.now;
    scan_words(tracer, words, address_below(changes, next), address_below(changes, first));
    tracer->oldtime = TIME_UNKNOWN;
    if (!slices) continue;
    changes->sliced_in = tracer->heap->old.serial;
    changes->sliced = next;
    tracer->spent = next < end && arch_nanoseconds() >= tracer->deadline_ns;
  }
}

void changes_scan(MutatorState *mutator, Changes *changes, Tracer *tracer, const Words *words,
                  ArchRange area, const ArchThread *thread) {
  bool suits = suits_tracking(changes, tracer, words, area);
  ArchRange covered = changes->tracker.range;
  size_t first = 0, end = 0;
  if (changes->pages && area.base < covered.limit && suits) {
    if (area.limit < covered.limit) first = pages_above(changes, area.limit + 1) + 1;
    end = pages_above(changes, area.base > covered.base ? area.base : covered.base);
  }
  uint64_t pause = tracer->heap->statistics.pauses + 1;
  bool known = changes->harvested_in == pause && changes->first == first && changes->end == end;
  changes->first = first;
  changes->end = end;
  if (first >= end) {
    scan_words(tracer, words, area.base, area.limit);
    /* The tracker can judge only pages that have been touched, as these now have. */
    if (suits && !covered.base) start_tracking(changes, area, thread);
    return;
  }
  /* The verifier must see what the trace saw. The kernel may have written since, to the top of a
   * stopped thread's stack, and the junk on that page would then pass for references. */
  if (tracer->kind != TRACE_INSPECT || !known) harvest(mutator, changes, first, end);
  changes->harvested_in = pause;
  uint64_t *scanned = &tracer->heap->statistics.root_bytes_scanned, before = *scanned;
  scan_pages(mutator, changes, tracer, words, first, end);
  if (tracer->kind == TRACE_OLD)
    mutator->roots_passed_over += (end - first) * arch_page_size() - (size_t)(*scanned - before);
  scan_words(tracer, words, area.base, address_below(changes, end));
  scan_words(tracer, words, address_below(changes, first), area.limit);
}

char *changes_find_fiber_end(const Changes *changes, ArchRange frames) {
  for (size_t page = changes->end; page-- > changes->first;) {
    ArchRange words = {address_below(changes, page + 1), address_below(changes, page)};
    if (words.base < frames.base) continue;
    if (changes->pages[page].has_no_fiber && words.base == frames.base) {
      frames.base = words.limit;
      continue;
    }
    char *end = arch_find_fiber_end((ArchRange){frames.base, words.limit});
    if (end) return end;
    changes->pages[page].has_no_fiber = true;
    frames.base = words.limit;
  }
  return arch_find_fiber_end(frames);
}
