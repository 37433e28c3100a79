#ifndef WEIR_ARCH_SEARCH_H
#define WEIR_ARCH_SEARCH_H

#include "arch.h"

/* The kernels that this CPU can run, the best first, and then NULL. For the tests. */
ArchSearch *arch_search_kernel(unsigned rank);

#endif
