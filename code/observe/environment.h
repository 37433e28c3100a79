/* WEIR_OPTIONS, by which whoever runs a program overrides the options that its host gave. */
#ifndef WEIR_ENVIRONMENT_H
#define WEIR_ENVIRONMENT_H

#include "weir/arena.h"

enum { FILE_NAME_SIZE = 1024 };

/* The options' file names may point into this. */
typedef struct Overrides {
  char trace_file[FILE_NAME_SIZE], report_file[FILE_NAME_SIZE];
  bool help;
} Overrides;

/* Applies text such as "pause=1ms,log". After a failure the options are as they were. */
weir_result environment_parse(const char *text, weir_arena_options *options, Overrides *overrides);

/* Applies the variable, if it is set, and answers `help`. */
weir_result environment_apply(weir_arena_options *options, Overrides *overrides);

#endif
