/* PETSc's binary format: big-endian, with integers of 4 or 8 bytes. */
#include <inttypes.h>
#include <string.h>

#include "formats.h"

enum { MATRIX_MARK = 1211216, VECTOR_MARK = 1211214, DENSE_MARK = -1 };

static bool ReadInteger(Input* input, int bytes, int64_t* value) {
  uint64_t bits = 0;
  const bool read = ReadBigEndian(input, bytes, &bits);
  *value = bytes == 4 ? (int32_t)bits : (int64_t)bits;
  return read;
}

static bool ReadValue(Input* input, const Wanted* wanted, Entry* entry) {
  uint64_t bits[2] = {0, 0};
  if (!ReadBigEndian(input, 8, bits) || (wanted->is_complex && !ReadBigEndian(input, 8, bits + 1)))
    return false;
  memcpy(&entry->real, bits, sizeof(double));
  memcpy(&entry->imaginary, bits + 1, sizeof(double));
  return true;
}

static bool ReadDense(Input* input, const Wanted* wanted, Entries* matrix) {
  matrix->is_dense = true;
  if (!AcceptSize(input, wanted, matrix, (double)matrix->rows * (double)matrix->columns, 8))
    return false;
  for (Entry entry = {0}; entry.row < matrix->rows; ++entry.row) {
    for (entry.column = 0; entry.column < matrix->columns; ++entry.column) {
      if (!ReadValue(input, wanted, &entry) || !AddEntry(input, wanted, matrix, entry))
        return false;
    }
  }
  return true;
}

/* The lengths of all rows, then all columns, then all values. */
static bool ReadSparse(Input* input, const Wanted* wanted, int bytes, int64_t count,
                       Entries* stored, Entries* matrix) {
  for (Entry length = {0}; length.row < matrix->rows; ++length.row) {
    if (!ReadInteger(input, bytes, &length.column) || !AddEntry(input, wanted, stored, length))
      return false;
    if (length.column < 0 || length.column > count)
      return Refuse(input, 0, "the rows hold more entries than the header says");
    count -= length.column;
  }
  if (count > 0) return Refuse(input, 0, "the rows hold fewer entries than the header says");
  for (Entry entry = {0}; entry.row < matrix->rows; ++entry.row) {
    for (int64_t left = stored->entries[entry.row].column; left > 0; --left) {
      if (!ReadInteger(input, bytes, &entry.column) || !AddEntry(input, wanted, matrix, entry))
        return false;
      if (entry.column < 0 || entry.column >= matrix->columns) {
        return Refuse(input, 0, "row %" PRId64 " has a column outside the matrix", entry.row + 1);
      }
    }
  }
  for (size_t k = 0; k < matrix->count; ++k) {
    if (!ReadValue(input, wanted, matrix->entries + k)) return false;
  }
  return true;
}

bool ReadPetscBinary(Input* input, const Wanted* wanted, Entries* matrix) {
  int64_t mark = 0;
  int64_t count = 0;
  if (!ReadInteger(input, 4, &mark)) return false;
  const int bytes = mark == 0 ? 8 : 4;
  if (bytes == 8 && !ReadInteger(input, 4, &mark)) return false;
  if (mark != MATRIX_MARK && mark != VECTOR_MARK)
    return Refuse(input, 0,
                  "expected a PETSc matrix or vector, or Matrix Market text that is not UTF-16");
  if (!ReadInteger(input, bytes, &matrix->rows)) return false;
  matrix->columns = 1;
  if (mark == VECTOR_MARK) return ReadDense(input, wanted, matrix);
  if (!ReadInteger(input, bytes, &matrix->columns) || !ReadInteger(input, bytes, &count))
    return false;
  if (count == DENSE_MARK) return ReadDense(input, wanted, matrix);
  Entries row_lengths = {0};
  const bool read = AcceptSize(input, wanted, matrix, (double)count, bytes + 8) &&
                    ReadSparse(input, wanted, bytes, count, &row_lengths, matrix);
  FreeEntries(&row_lengths);
  return read;
}
