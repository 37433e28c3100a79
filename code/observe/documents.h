/* The two documents that are made from a recording. The caller checks the stream for errors. */
#ifndef WEIR_DOCUMENTS_H
#define WEIR_DOCUMENTS_H

#include <stdio.h>

#include "observe/recording.h"

void write_timeline(FILE *file, const Recording *recording); /* Chrome's trace-event JSON */
void write_page(FILE *file, const Recording *recording);     /* HTML */

/* Parts of the page: charts.c and maps.c */
void write_heap_chart(FILE *file, const Recording *recording);
void write_pause_chart(FILE *file, const Recording *recording);
void write_utilisation_chart(FILE *file, const Recording *recording);
void write_map_styles(FILE *file);
void write_maps(FILE *file, const Films *films);

#endif
