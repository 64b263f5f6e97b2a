/* The two file formats. Each returns false, with the input's message set, if it refuses the file.
 */
#ifndef SSTEPCG_TUTORIALS_FORMATS_H
#define SSTEPCG_TUTORIALS_FORMATS_H

#include "entries.h"

bool ReadMatrixMarket(Input* input, const Wanted* wanted, Entries* matrix);

/* Reads the next object, and leaves those after it. MatLoad() would trust a damaged file. */
bool ReadPetscBinary(Input* input, const Wanted* wanted, Entries* matrix);

/* Either format. A square matrix comes back with both of its triangles. */
static inline bool ReadEntries(Input* input, const Wanted* wanted, Entries* matrix) {
  const bool read = PeekByte(input) == 0 ? ReadPetscBinary(input, wanted, matrix)
                                         : ReadMatrixMarket(input, wanted, matrix);
  return read && (wanted->vector_size > 0 || CompleteHermitian(input, wanted, matrix));
}

#endif
