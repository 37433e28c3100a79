/* The kernels that arch_sweep chooses from. */
#ifndef WEIR_ARCH_SHARED_SWEEP_H
#define WEIR_ARCH_SHARED_SWEEP_H

#include "arch.h"

typedef ArchCensus ArchSweepKernel(ArchBitPair *pairs, size_t count, ArchSweep how);

/* Those that this CPU can run, best first from rank 0. NULL follows the portable one. */
ArchSweepKernel *arch_sweep_kernel(unsigned rank);

#endif
