/* Rescanning a unit whose format is plain. Few of its references lead to anything white, so a
 * search of its words finds the runs that may, and the format scans only those. */
#ifndef WEIR_SIEVE_H
#define WEIR_SIEVE_H

#include "trace/tracer.h"

/* As tracer_scan_unit, for a marker that wants only white objects. */
void sieve_unit(Tracer *tracer, Segment *unit, CellClass which);

#endif
