#include "entries.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

static bool RefuseEntries(Input* input, const Wanted* wanted, int64_t line) {
  return Refuse(input, line, "the entries pass the limit of %.0f, which this process's memory sets",
                wanted->most_entries);
}

bool AcceptSize(Input* input, const Wanted* wanted, const Entries* matrix, double count,
                int bytes_each) {
  const int64_t line = matrix->size_line;
  const int64_t rows = matrix->rows;
  const int64_t columns = matrix->columns;
  if (rows < 1 || columns < 1 || count < 0)
    return Refuse(input, line, "the sizes must be positive");
  if (wanted->vector_size > 0) {
    if ((rows != wanted->vector_size || columns != 1) &&
        (rows != 1 || columns != wanted->vector_size)) {
      return Refuse(input, line,
                    "the right-hand side is %" PRId64 " x %" PRId64 ", but the matrix has %" PRId64
                    " rows",
                    rows, columns, wanted->vector_size);
    }
  } else if (rows != columns) {
    return Refuse(input, line, "the matrix is not square: it is %" PRId64 " x %" PRId64, rows,
                  columns);
  }
  if (rows > wanted->largest_index || count > (double)wanted->largest_index) {
    return Refuse(input, line,
                  "%" PRId64 " rows with %.0f entries are too many for this PETSc's indices", rows,
                  count);
  }
  if (count * bytes_each > input->most_bytes) {
    return Refuse(
        input, line,
        "the header promises %.0f entries, more than the file can hold: it is truncated or wrong",
        count);
  }
  if (wanted->vector_size == 0 && (double)rows > count) {
    return Refuse(input, line, "%.0f entries are too few for the diagonal of %" PRId64 " rows",
                  count, rows);
  }
  if (wanted->vector_size == 0 && matrix->is_dense && rows > MOST_DENSE_ROWS) {
    return Refuse(input, line,
                  "a dense matrix of %" PRId64 " rows passes the limit of %d, so save it as sparse",
                  rows, MOST_DENSE_ROWS);
  }
  const double stored = matrix->storage == STORED_WHOLE ? count : 2 * count - (double)rows;
  return matrix->is_dense || stored <= wanted->most_entries || RefuseEntries(input, wanted, line);
}

bool AddEntry(Input* input, const Wanted* wanted, Entries* matrix, Entry entry) {
  if (!isfinite(entry.real) || !isfinite(entry.imaginary))
    return Refuse(input, entry.line, "a value is not finite");
  if (entry.imaginary != 0 && !wanted->is_complex)
    return Refuse(input, entry.line, "a complex value needs a complex PETSc");
  if (matrix->is_dense && entry.real == 0 && entry.imaginary == 0) return true;
  if ((double)matrix->count >= wanted->most_entries)
    return RefuseEntries(input, wanted, entry.line);
  if (matrix->count == matrix->capacity) {
    const size_t capacity = 2 * matrix->capacity + 64;
    Entry* entries = realloc(matrix->entries, capacity * sizeof(Entry));
    if (!entries) return Refuse(input, entry.line, "out of memory");
    matrix->entries = entries;
    matrix->capacity = capacity;
  }
  matrix->entries[matrix->count++] = entry;
  return true;
}

static int64_t Larger(const Entry* entry) {
  return entry->row > entry->column ? entry->row : entry->column;
}
static int64_t Smaller(const Entry* entry) {
  return entry->row < entry->column ? entry->row : entry->column;
}

/* Puts an entry beside its duplicates and its mirror images. */
static int CompareMirrored(const void* first, const void* second) {
  if (Larger(first) != Larger(second)) return Larger(first) < Larger(second) ? -1 : 1;
  return (Smaller(first) > Smaller(second)) - (Smaller(first) < Smaller(second));
}

static double Size(Entry entry) { return hypot(entry.real, entry.imaginary); }

/* A file written with few digits may differ from its mirror image in the last of them. */
static bool AreConjugate(Entry a, Entry b, const double* diagonal) {
  const double allowed =
      1e-7 * fmin(Size(a), Size(b)) + 1e-12 * sqrt(diagonal[a.row]) * sqrt(diagonal[a.column]);
  return hypot(a.real - b.real, a.imaginary + b.imaginary) <= allowed;
}

/* Adds the pair that the entries from `first` to `end` describe. */
static bool AddPair(Input* input, const Wanted* wanted, const Entry* first, const Entry* end,
                    const double* diagonal, Entries* whole) {
  Entry sides[2] = {{Larger(first), Smaller(first), 0, 0, 0},
                    {Smaller(first), Larger(first), 0, 0, 0}};
  bool given[2] = {false, false};
  int64_t line = 0;
  for (const Entry* entry = first; entry != end; ++entry) {
    const int side = entry->row < entry->column;
    sides[side].real += entry->real;
    sides[side].imaginary += entry->imaginary;
    given[side] = true;
    if (entry->line > line) line = entry->line;
  }
  const bool on_diagonal = first->row == first->column;
  for (int side = 0; side < 2; ++side) {
    sides[side].line = line;
    if (given[side] || (whole->storage == STORED_WHOLE && !on_diagonal)) continue;
    sides[side].real = sides[1 - side].real;
    sides[side].imaginary =
        (whole->storage == STORED_HERMITIAN && !on_diagonal ? -1 : 1) * sides[1 - side].imaginary;
  }
  if (!AddEntry(input, wanted, whole, sides[0]) ||
      (!on_diagonal && !AddEntry(input, wanted, whole, sides[1])))
    return false;
  if (!AreConjugate(sides[0], sides[1], diagonal)) {
    const int64_t i = sides[0].row + 1;
    const int64_t j = sides[0].column + 1;
    if (sides[0].real == sides[1].real) {
      return Refuse(input, line,
                    "the matrix is not Hermitian: see entry (%" PRId64 ", %" PRId64 ")", i, j);
    }
    return Refuse(input, line,
                  "the matrix is not symmetric: entry (%" PRId64 ", %" PRId64
                  ") is %.9g, but (%" PRId64 ", %" PRId64 ") is %.9g",
                  i, j, sides[0].real, j, i, sides[1].real);
  }
  return true;
}

bool CompleteHermitian(Input* input, const Wanted* wanted, Entries* matrix) {
  Entries whole = {.rows = matrix->rows, .columns = matrix->columns, .storage = matrix->storage};
  double* diagonal = calloc(matrix->rows, sizeof(double));
  if (!diagonal) return Refuse(input, 0, "out of memory");
  if (matrix->count > 0) qsort(matrix->entries, matrix->count, sizeof(Entry), CompareMirrored);
  const Entry* last = matrix->entries + matrix->count;
  for (const Entry* entry = matrix->entries; entry != last; ++entry) {
    if (entry->row == entry->column) diagonal[entry->row] += Size(*entry);
  }
  bool sound = true;
  for (const Entry *first = matrix->entries, *end = first; sound && first != last; first = end) {
    while (end != last && CompareMirrored(first, end) == 0) ++end;
    sound = AddPair(input, wanted, first, end, diagonal, &whole);
  }
  free(diagonal);
  FreeEntries(matrix);
  *matrix = whole;
  matrix->storage = STORED_WHOLE;
  return sound;
}

void FreeEntries(Entries* matrix) {
  free(matrix->entries);
  *matrix = (Entries){0};
}
