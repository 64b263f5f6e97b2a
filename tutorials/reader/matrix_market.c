/* Matrix Market text, as people save it. */
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "formats.h"

enum { MOST_WORDS = 6 };

typedef struct {
  int count;
  char* at[MOST_WORDS];
} Words;

typedef struct {
  bool is_vector;
  bool is_array;
  int numbers_per_value;
} Banner;

static Words SplitLine(Input* input) {
  Words words = {0};
  char* rest = NULL;
  for (char* word = strtok_r(input->line, " ", &rest); word && words.count < MOST_WORDS;
       word = strtok_r(NULL, " ", &rest)) {
    if (words.count > 0 && word[0] == '%') break;
    words.at[words.count++] = word;
  }
  return words;
}

static bool Is(const char* word, const char* name) { return strcasecmp(word, name) == 0; }

static bool ReadBanner(Input* input, Banner* banner, Storage* storage) {
  if (!ReadByteOrderMark(input)) return false;
  if (!ReadLine(input)) return Refuse(input, 0, "the file is empty");
  const int64_t line = input->line_number;
  const Words words = SplitLine(input);
  if (words.count != 5 || words.at[0][0] != '%' ||
      !Is(words.at[0] + strspn(words.at[0], "%"), "MatrixMarket")) {
    return Refuse(input, line,
                  "expected a banner like \"%%%%MatrixMarket matrix coordinate real symmetric\"");
  }
  const char* field = words.at[3];
  const char* symmetry = words.at[4];
  *banner =
      (Banner){Is(words.at[1], "vector"), Is(words.at[2], "array"), Is(field, "complex") ? 2 : 1};
  *storage = Is(symmetry, "symmetric")   ? STORED_SYMMETRIC
             : Is(symmetry, "hermitian") ? STORED_HERMITIAN
                                         : STORED_WHOLE;
  if (!banner->is_vector && !Is(words.at[1], "matrix"))
    return Refuse(input, line, "unknown object \"%s\"", words.at[1]);
  if (!banner->is_array && !Is(words.at[2], "coordinate"))
    return Refuse(input, line, "unknown format \"%s\"", words.at[2]);
  if (Is(field, "pattern"))
    return Refuse(input, line, "a pattern matrix has no values to solve with");
  if (!Is(field, "real") && !Is(field, "double") && !Is(field, "integer") &&
      !Is(field, "complex")) {
    return Refuse(input, line, "unknown field \"%s\"", field);
  }
  if (Is(symmetry, "skew-symmetric"))
    return Refuse(input, line, "the matrix is skew-symmetric, not symmetric");
  if (*storage == STORED_WHOLE && !Is(symmetry, "general"))
    return Refuse(input, line, "unknown symmetry \"%s\"", symmetry);
  return true;
}

static bool ReadPastComments(Input* input) {
  while (ReadLine(input)) {
    if (input->line[0] != '%') return true;
  }
  return false;
}

static bool SplitNumbers(Input* input, int expected, Words* words) {
  if (input->line_is_cut) {
    return Refuse(input, input->line_number,
                  "a line of numbers is longer than the limit of %d bytes", LINE_SIZE - 1);
  }
  *words = SplitLine(input);
  if (words->count == expected) return true;
  return Refuse(input, input->line_number,
                "expected %d numbers separated by spaces, but the line has %s", expected,
                words->count < expected ? "fewer: is the file truncated?" : "more");
}

/* Also takes 3.0 and 3e0, which a program that keeps its indices in a real array writes. */
static bool ParseInteger(Input* input, const char* word, int64_t* value) {
  const double exact_up_to = 9e15;
  char* end = NULL;
  const double number = strtod(word, &end);
  if (*end == '\0' && number > exact_up_to)
    return Refuse(input, input->line_number, "%.40s is too large", word);
  if (*end != '\0' || !(number >= -exact_up_to) || number != (double)(int64_t)number) {
    return Refuse(input, input->line_number, "\"%.40s\" is not a whole number", word);
  }
  *value = (int64_t)number;
  return true;
}

/* Fortran writes 1.5D+03, and 1.5-103 when the exponent needs the letter's place. */
static bool ParseReal(Input* input, const char* word, double* value) {
  char text[2 * LINE_SIZE];
  char* out = text;
  for (const char* in = word; *in; ++in) {
    if ((*in == '+' || *in == '-') && in > word && (isdigit(in[-1]) || in[-1] == '.')) *out++ = 'e';
    *out++ = (char)(strchr("dDqQ", *in) ? 'e' : *in);
  }
  *out = '\0';
  char* end = NULL;
  *value = strtod(text, &end);
  if (*end == '\0' && !strpbrk(word, "xX")) return true;
  return Refuse(input, input->line_number, "\"%.40s\" is not a number%s", word,
                strchr(word, ',') ? ": write a decimal point, and no commas" : "");
}

static bool ReadSizes(Input* input, const Wanted* wanted, Banner banner, Entries* matrix,
                      int64_t* count) {
  Words words = {0};
  matrix->columns = 1;
  if (!ReadPastComments(input))
    return Refuse(input, input->line_number, "the file is truncated before its sizes");
  matrix->size_line = input->line_number;
  if (!SplitNumbers(input, 3 - banner.is_vector - banner.is_array, &words) ||
      !ParseInteger(input, words.at[0], &matrix->rows) ||
      (!banner.is_vector && !ParseInteger(input, words.at[1], &matrix->columns)) ||
      (!banner.is_array && !ParseInteger(input, words.at[words.count - 1], count))) {
    return false;
  }
  const double rows = (double)matrix->rows;
  const double dense =
      matrix->storage == STORED_WHOLE ? rows * (double)matrix->columns : rows * (rows + 1) / 2;
  matrix->is_dense = banner.is_array;
  if (!AcceptSize(input, wanted, matrix, banner.is_array ? dense : (double)*count, 2)) return false;
  if (matrix->storage != STORED_WHOLE && matrix->rows != matrix->columns) {
    return Refuse(input, matrix->size_line, "a symmetric matrix must be square");
  }
  if (banner.is_array) *count = (int64_t)dense;
  return true;
}

static bool ParsePosition(Input* input, const Words* words, Banner banner, const Entries* matrix,
                          Entry* entry) {
  int64_t row = 0;
  int64_t column = 1;
  if (!ParseInteger(input, words->at[0], &row) ||
      (!banner.is_vector && !ParseInteger(input, words->at[1], &column)))
    return false;
  entry->row = row - 1;
  entry->column = column - 1;
  if (row >= 1 && row <= matrix->rows && column >= 1 && column <= matrix->columns) return true;
  return Refuse(input, input->line_number,
                "entry (%" PRId64 ", %" PRId64 ") is outside the matrix, whose indices start at 1",
                row, column);
}

bool ReadMatrixMarket(Input* input, const Wanted* wanted, Entries* matrix) {
  Banner banner = {0};
  int64_t count = 0;
  if (!ReadBanner(input, &banner, &matrix->storage) ||
      !ReadSizes(input, wanted, banner, matrix, &count))
    return false;
  const int indices = banner.is_array ? 0 : 2 - banner.is_vector;
  Entry entry = {0};
  for (int64_t done = 0; done < count; ++done) {
    Words words = {0};
    if (!ReadPastComments(input)) {
      return Refuse(input, input->line_number,
                    "the file is truncated after %" PRId64 " of %" PRId64 " entries", done, count);
    }
    entry.line = input->line_number;
    if (!SplitNumbers(input, indices + banner.numbers_per_value, &words) ||
        (!banner.is_array && !ParsePosition(input, &words, banner, matrix, &entry)) ||
        !ParseReal(input, words.at[indices], &entry.real) ||
        (banner.numbers_per_value == 2 &&
         !ParseReal(input, words.at[indices + 1], &entry.imaginary)) ||
        !AddEntry(input, wanted, matrix, entry)) {
      return false;
    }
    if (++entry.row < matrix->rows) continue;
    ++entry.column;
    entry.row = matrix->storage == STORED_WHOLE ? 0 : entry.column;
  }
  if (ReadPastComments(input))
    return Refuse(input, input->line_number,
                  "the header promises %" PRId64 " entries, but there are more", count);
  return !input->message[0];
}
