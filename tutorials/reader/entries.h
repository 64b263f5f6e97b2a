/* A matrix as a list of entries, which grows with what a file holds, never with what it promises.
 */
#ifndef SSTEPCG_TUTORIALS_ENTRIES_H
#define SSTEPCG_TUTORIALS_ENTRIES_H

#include <stddef.h>

#include "input.h"

typedef struct {
  /* From 0. */
  int64_t row;
  int64_t column;
  double real;
  double imaginary;
  /* Where it was read, or 0 in a binary file. */
  int64_t line;
} Entry;

typedef enum { STORED_WHOLE, STORED_SYMMETRIC, STORED_HERMITIAN } Storage;

typedef struct {
  int64_t rows;
  int64_t columns;
  int64_t size_line;
  Storage storage;
  /* Whether the file lists every entry. Its zeros are then left out. */
  bool is_dense;
  size_t count;
  size_t capacity;
  Entry* entries;
} Entries;

enum { MOST_DENSE_ROWS = 10000 };

/* What the program can hold, and what it is asking for. */
typedef struct {
  int64_t largest_index;
  bool is_complex;
  /* 0 for a square matrix. */
  int64_t vector_size;
  /* The most stored entries for which there is memory. */
  double most_entries;
} Wanted;

/* Checks a header's promise of `count` entries, each of at least so many bytes. */
bool AcceptSize(Input* input, const Wanted* wanted, const Entries* matrix, double count,
                int bytes_each);
bool AddEntry(Input* input, const Wanted* wanted, Entries* matrix, Entry entry);

/* Sums duplicates, mirrors a stored triangle, and refuses a matrix that is not Hermitian. */
bool CompleteHermitian(Input* input, const Wanted* wanted, Entries* matrix);

void FreeEntries(Entries* matrix);

#endif
