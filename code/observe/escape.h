/* Writing the host's names so that they stay text. Bytes that are not UTF-8 become U+FFFD. */
#ifndef WEIR_ESCAPE_H
#define WEIR_ESCAPE_H

#include <stdio.h>

typedef enum Language { LANGUAGE_JSON, LANGUAGE_HTML } Language;

/* Fit for a JSON string, or for an HTML element or quoted attribute. */
void write_escaped(FILE *file, const char *text, Language language);

#endif
