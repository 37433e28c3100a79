/* weir-scheme's command line, and its top level. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "code.h"

enum { STATUS_ERROR = 1, STATUS_USAGE = 2 };

static const char usage[] =
    "Usage: weir-scheme [OPTION]... [FILE [ARGUMENT]...]\n"
    "Runs the Scheme program in FILE, or in standard input if FILE is -.\n"
    "With no FILE, reads expressions at a prompt and prints their values.\n"
    "\n"
    "  --stats        print the collector's report on standard error at exit\n"
    "  --max-depth=N  allow N unfinished expressions at once (3000000)\n"
    "  --help         print this text\n"
    "\n"
    "WEIR_OPTIONS steers the collector: try WEIR_OPTIONS=limit=64M,verify or help.\n";

static bool wants_statistics;
static char **arguments; /* the file, and what follows it */
static const char *source_name = "stdin";
static bool at_terminal;

static void report_error(void) {
  (void)fflush(stdout);
  if (current_line)
    (void)fprintf(stderr, "%s:%u: %s\n", source_name, current_line, error_message);
  else
    (void)fprintf(stderr, "weir-scheme: %s\n", error_message);
}

/* Gives 0 if the action returned, or else the reason why it escaped. */
static int attempt(void (*action)(void)) {
  switch (setjmp(escape)) {
  case 0: action(); return 0;
  case ESCAPE_EXIT: return ESCAPE_EXIT;
  default:
    report_error();
    if (!at_terminal && exit_status == 0) exit_status = STATUS_ERROR;
    return ESCAPE_ERROR;
  }
}

/* Words that earlier calls left on the stack would keep dead objects alive. */
static __attribute__((noinline)) void wipe_stack(void) {
  volatile Value unused[1024];
  for (size_t i = 0; i < COUNT_OF(unused); i++) unused[i] = 0;
}

static void print_results(Value result) {
  Port *output = address_of(roots.output);
  Value results = is(result, TYPE_VALUES) ? as_object(result)->field[0] : LIST(result);
  for (; results != NIL; results = cdr(results)) {
    if (car(results) == UNSPECIFIED) continue;
    print(output, car(results), STYLE_WRITE);
    write_char(output, '\n');
  }
}

static bool is_reading;

/* False at the end of the source. */
static __attribute__((noinline)) bool run_next_form(Port *source, bool prints) {
  is_reading = true;
  Value cell = source->open ? read_datum(source) : NIL;
  is_reading = false;
  if (cell == NIL) return false;
  Value result = run(analyze_top_level(cell, false));
  if (prints) print_results(result);
  return true;
}

static void run_file(void) {
  Port *source = address_of(roots.input);
  if (strcmp(arguments[0], "-") != 0) {
    source = port_of_file(arguments[0], true);
    source_name = arguments[0];
  }
  source->holds_program = true;
  while (run_next_form(source, false)) wipe_stack();
}

static void run_prompt(void) {
  Port *source = address_of(roots.input);
  source->holds_program = true;
  if (is_reading) skip_rest_of_line(source); /* it follows a mistake, so it cannot be trusted */
  do {
    wipe_stack();
    if (at_terminal) write_ascii(address_of(roots.output), "> ");
    port_flush(address_of(roots.output));
  } while (run_next_form(source, true));
  if (at_terminal) write_char(address_of(roots.output), '\n');
}

static void start(void) {
  heap_check(weir_park(arena)); /* this is too little to be worth collecting, even under torture */
  define_built_ins();
  heap_check(weir_unpark(arena));
  ListBuilder words = {NIL, NIL};
  for (char **word = arguments; *word; word++) list_add(&words, string_from_utf8(*word));
  roots.command_line = arguments[0] ? words.head : LIST(string_from_utf8(""));
}

static void queue_all_ports(void) { heap_check(weir_finalize_all(arena)); }

static void flush_output(void) {
  if (fflush(stdout) != 0) fail("cannot write standard output: %s", strerror(errno));
}

static void print_statistics(void) {
  static char report[16384];
  weir_statistics_text(arena, report, sizeof report);
  (void)fputs(report, stderr);
}

static void finish(void) {
  current_line = 0;
  at_terminal = false;
  attempt(queue_all_ports);
  while (attempt(close_dead_ports)) continue; /* one full disk must not cost the other files */
  attempt(flush_output);
  if (wants_statistics) print_statistics();
}

static bool parse_depth(const char *text) {
  char *end;
  errno = 0;
  max_depth = strtoul(text, &end, 10);
  return *text >= '1' && *text <= '9' && !*end && errno == 0;
}

/* Gives the status to exit with, or -1 to carry on. */
static int parse_options(void) {
  static const char depth_option[] = "--max-depth=";
  while (*arguments && arguments[0][0] == '-' && arguments[0][1]) {
    const char *option = *arguments++;
    if (strcmp(option, "--") == 0) break;
    if (strcmp(option, "--help") == 0 || strcmp(option, "-h") == 0)
      return fputs(usage, stdout) == EOF ? STATUS_ERROR : 0;
    if (strcmp(option, "--stats") == 0) {
      wants_statistics = true;
    } else if (strncmp(option, depth_option, strlen(depth_option)) != 0 ||
               !parse_depth(option + strlen(depth_option))) {
      (void)fprintf(stderr, "weir-scheme: bad option %s\n%s", option, usage);
      return STATUS_USAGE;
    }
  }
  if (arguments[0] && arguments[1] && strcmp(arguments[1], "--stats") == 0) {
    wants_statistics = true; /* it is often typed after the file */
    arguments[1] = arguments[0];
    arguments++;
  }
  return -1;
}

int main(int argc, char **argv) {
  arguments = argv + (argc > 0);
  int status = parse_options();
  if (status >= 0) return status;
  if (heap_create() != WEIR_OK) {
    (void)fprintf(stderr, "weir-scheme: %s\n", weir_last_error());
    return STATUS_ERROR;
  }
  if (attempt(start) == 0) {
    at_terminal = !arguments[0] && isatty(STDIN_FILENO);
    if (arguments[0])
      attempt(run_file);
    else
      while (attempt(run_prompt) == ESCAPE_ERROR && !ferror(stdin) && !ferror(stdout)) continue;
  }
  finish();
  if (heap_destroy() == WEIR_OK) return exit_status;
  (void)fprintf(stderr, "weir-scheme: %s\n", weir_last_error());
  return STATUS_ERROR;
}
