/* The plinth's telemetry stream. A host's own definitions replace the library's. */
#ifndef WEIR_MPSIO_H
#define WEIR_MPSIO_H

#include "mps.h"

_MPS_BEGIN_DECLARATIONS

typedef struct mps_io_s *mps_io_t;

mps_res_t mps_io_create(mps_io_t *);
void mps_io_destroy(mps_io_t);
mps_res_t mps_io_write(mps_io_t, void *, size_t);
mps_res_t mps_io_flush(mps_io_t);

_MPS_END_DECLARATIONS
#endif
