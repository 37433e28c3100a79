/* Weir: a memory manager for language runtimes. This header is all that a host includes. */
#ifndef WEIR_H
#define WEIR_H

#include "weir/allocation.h"
#include "weir/arena.h"
#include "weir/barrier.h"
#include "weir/base.h"
#include "weir/format.h"
#include "weir/inspect.h"
#include "weir/object.h"
#include "weir/root.h"
#include "weir/statistics.h"

#endif
