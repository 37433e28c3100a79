#include "trial.h"

#include <stdio.h>
#include <stdlib.h>

void trial_run(TrialCheck *check, PoolKind pool, Way way) {
  HostOptions options = host_options_stepwise(way == WAY_EARLY ? WEIR_FLIP_EARLY : WEIR_FLIP_LATE);
  options.arena.torture = way == WAY_EARLY ? WEIR_TORTURE_MOVE : 0;
  if (way >= WAY_INSERTION) options.arena.barrier = WEIR_BARRIER_SOFTWARE;
  options.rule = way == WAY_SNAPSHOT ? WEIR_RULE_GO : WEIR_RULE_DIJKSTRA;
  Host *host = host_create(&options);
  MUST(weir_park(host->arena));
  check(&(Trial){host, host->arena, pool, way});
  MUST(weir_verify(host->arena));
  MUST(weir_unpark(host->arena));
  host_destroy(host);
}

void trial_run_all(TrialCheck *check) {
  for (PoolKind pool = POOL_COPY; pool <= POOL_MARKSWEEP; pool++)
    for (Way way = WAY_YOUNG; way < WAYS; way++) trial_run(check, pool, way);
}

Object *trial_new(const Trial *trial, Shape shape) {
  return host_new(trial->host, trial->pool, shape);
}

void trial_age(const Trial *trial) {
  if (trial->way != WAY_YOUNG) host_collect(trial->host, WEIR_COLLECT_YOUNG);
}

void trial_collect(const Trial *trial) {
  host_collect(trial->host, trial->way == WAY_YOUNG  ? WEIR_COLLECT_YOUNG
                            : trial->way == WAY_FULL ? WEIR_COLLECT_FULL
                                                     : WEIR_COLLECT_START);
  host_collect(trial->host, WEIR_COLLECT_FINISH);
}

void trial_flip(const Trial *trial) {
  Host *host = trial->host;
  host_push(host, POOL_MARKSWEEP, (Shape){.strong = 1}, 50000, &host->roots[HOST_ROOTS - 1]);
  host_collect(host, WEIR_COLLECT_YOUNG);
  uint64_t before = host_statistics(host).flips_with_remainder;
  host_collect(host, WEIR_COLLECT_START);
  if (trial->way == WAY_EARLY && (host_statistics(host).flips_with_remainder > before ||
                                  !host_offers(WEIR_BARRIER_PROTECTION)))
    return;
  (void)fputs("trial_flip: no work was left to the read barrier\n", stderr);
  abort();
}
