/* A file, gzipped or not, read by lines or by bytes, and the message that says what is wrong. */
#ifndef SSTEPCG_TUTORIALS_INPUT_H
#define SSTEPCG_TUTORIALS_INPUT_H

#include <stdbool.h>
#include <stdint.h>
#include <zlib.h>

enum { MESSAGE_SIZE = 1024, LINE_SIZE = 1024 };
/* In bytes. A small gzipped file can unpack to any amount of text that holds nothing. */
enum { LONGEST_LINE = 1 << 20, MOST_FILLER = 1 << 26, FILLER_FOR_A_LINE = 256 };

typedef struct {
  gzFile file;
  const char* path;
  /* The most bytes that the file could unpack to. */
  double most_bytes;
  /* How many more bytes may be comments and blanks. Each line of numbers earns some. */
  int64_t filler_left;
  bool after_carriage_return;
  int64_t line_number;
  /* Without its indent or its end. Only the start of a longer line is kept. */
  char line[LINE_SIZE];
  bool line_is_cut;
  /* Empty until something fails. The first failure is kept. */
  char message[MESSAGE_SIZE];
} Input;

bool OpenInput(Input* input, const char* path);
void CloseInput(Input* input);

/* Records "path, line N: …", or no line if it is 0, and returns false. */
bool Refuse(Input* input, int64_t line, const char* format, ...)
    __attribute__((format(printf, 3, 4)));

/* The next byte, which stays unread, or -1 at the end. */
int PeekByte(Input* input);
bool ReadBigEndian(Input* input, int bytes, uint64_t* value);

/* Call it before the first line. */
bool ReadByteOrderMark(Input* input);
/* The next line that is not blank. False at the end. */
bool ReadLine(Input* input);

#endif
