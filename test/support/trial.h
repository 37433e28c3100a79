/* Runs one check in each pool that holds references, against each way of collecting. */
#ifndef TEST_SUPPORT_TRIAL_H
#define TEST_SUPPORT_TRIAL_H

#include "host.h"

/* An early flip moves everything that can move. The last two use software barriers. */
typedef enum Way {
  WAY_YOUNG,
  WAY_LATE,
  WAY_EARLY,
  WAY_FULL,
  WAY_INSERTION,
  WAY_SNAPSHOT,
  WAYS
} Way;

/* A parked host, so that addresses change only when the check collects. */
typedef struct Trial {
  Host *host;
  weir_arena *arena;
  PoolKind pool;
  Way way;
} Trial;

typedef void TrialCheck(const Trial *trial);

void trial_run(TrialCheck *check, PoolKind pool, Way way);
void trial_run_all(TrialCheck *check);

Object *trial_new(const Trial *trial, Shape shape);

/* Call it before dropping what should die, so that an old collection's victims are old. */
void trial_age(const Trial *trial);

void trial_collect(const Trial *trial);

/* Starts an old collection, and returns after its flip with work left to the read barrier. It
 * keeps a long list in the last of the host's roots for that. */
void trial_flip(const Trial *trial);

#endif
