/* A host with awkward names, for documents_test.sh. It prints its arena's own counts as JSON.
 *
 * usage: recorded_host destroy|exit|request|twice|fork|flood
 */
#include <inttypes.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support/host.h"

static const char awkward[] = "<b>\"\\&amp;'\n\xc3\xa9\xff\xed\xa0\x80</td>%s\xe2\x82";

static Host *work(unsigned extra_collections) {
  Host *host = host_create(&(HostOptions){.arena = {.pause = 0.0002}});
  mutator_detach(&host->main);
  MUST(
      weir_thread_attach(host->arena, &(weir_thread_options){.name = awkward}, &host->main.thread));
  for (size_t pool = 0; pool < POOL_COUNT; pool++)
    MUST(weir_point_create(host->pools[pool], &host->main.points[pool]));
  weir_pool *named = NULL;
  MUST(weir_pool_create(host->arena, weir_class_manual(), &(weir_pool_options){.name = awkward},
                        &named));
  host_push(host, POOL_COPY, (Shape){.strong = 2, .payload = 32}, 100000, &host->roots[0]);
  host->roots[1] = host_new(host, POOL_LEAF, (Shape){.payload = MIB});
  for (int round = 0; round < 2; round++) {
    host_collect(host, WEIR_COLLECT_FINISH);
    host_collect(host, WEIR_COLLECT_YOUNG);
    host_collect(host, WEIR_COLLECT_START);
    for (Object *cell = host->roots[0]; cell; cell = object_get(cell, 0)) object_set(cell, 1, cell);
    host_churn(host, POOL_COPY, 4 * MIB);
  }
  host_collect(host, WEIR_COLLECT_FULL);
  while (extra_collections--) host_collect(host, WEIR_COLLECT_YOUNG);
  MUST(weir_pool_destroy(named));
  return host;
}

static void print_counts(const Host *host) {
  weir_statistics s = host_statistics(host);
  printf("{\"pause\":%" PRIu64 ",\"young collection\":%" PRIu64 ",\"old collection\":%" PRIu64
         ",\"flip\":%" PRIu64 ",\"read hit\":%" PRIu64 ",\"write hit\":%" PRIu64
         ",\"longest\":%" PRIu64 "}\n",
         s.pauses, s.young_collections, s.old_collections, s.early_flips + s.late_flips,
         s.read_hits, s.write_hits, s.pause_longest_ns);
  (void)fflush(stdout);
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  const char *ending = argv[1];
  (void)setlocale(LC_ALL, "");
  Host *host = work(strcmp(ending, "flood") == 0 ? 40000 : 0);
  print_counts(host);
  if (strcmp(ending, "exit") == 0) return chdir("..") != 0;
  if (strcmp(ending, "request") == 0) {
    MUST(weir_write_recording(host->arena));
    _Exit(0);
  }
  if (strcmp(ending, "fork") == 0) {
    if (fork() == 0) exit(0);
    (void)wait(NULL);
    _Exit(0);
  }
  host_destroy(host);
  if (strcmp(ending, "twice") == 0) host_destroy(host_create(NULL));
  return 0;
}
