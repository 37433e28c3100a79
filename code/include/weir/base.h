/* Handles, results and the conventions that the other headers share.
 *
 * Options are structs in which zero means the default, and NULL stands for all defaults. Each call
 * that takes a struct is an inline wrapper that passes its size to a function ending in _sized, so
 * that structs can grow without breaking compiled callers. weir_rule and weir_pages cannot grow.
 */
#ifndef WEIR_BASE_H
#define WEIR_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "compiler.h"

WEIR_BEGIN_DECLARATIONS

typedef struct weir_arena weir_arena;
typedef struct weir_pool weir_pool;
typedef struct weir_class weir_class;
typedef struct weir_thread weir_thread;
typedef struct weir_root weir_root;
typedef struct weir_rule weir_rule;

/* A call that fails changes nothing. */
typedef enum weir_result {
  WEIR_OK,
  WEIR_BAD_ARGUMENT, /* an option, size, alignment, address or handle is wrong */
  WEIR_IN_USE,       /* something that depends on this must go first */
  WEIR_BAD_STATE,    /* the call is not allowed now, or on this thread */
  WEIR_LIMIT,        /* the arena's memory limit is reached */
  WEIR_NO_MEMORY,    /* the system refused memory or another resource */
  WEIR_UNSUPPORTED,  /* this port or pool class cannot do it */
  WEIR_CORRUPT       /* the verifier or a debugging pool found damage */
} weir_result;

/* A fixed sentence for a result code. */
WEIR_API const char *weir_result_message(weir_result result);

/* Names the cause of this thread's latest failed call. Valid until its next one. */
WEIR_API const char *weir_last_error(void);

WEIR_END_DECLARATIONS
#endif
