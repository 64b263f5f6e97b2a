#include "input.h"

#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

bool OpenInput(Input* input, const char* path) {
  const double best_compression = 1032;
  struct stat status;
  *input = (Input){.path = path, .filler_left = MOST_FILLER};
  if (stat(path, &status) != 0) return Refuse(input, 0, "%s", strerror(errno));
  if (S_ISDIR(status.st_mode)) return Refuse(input, 0, "this is a folder, not a file");
  input->file = gzopen(path, "rb");
  if (!input->file) return Refuse(input, 0, "%s", strerror(errno));
  input->most_bytes = S_ISREG(status.st_mode) ? (double)status.st_size : INFINITY;
  if (!gzdirect(input->file)) input->most_bytes *= best_compression;
  return true;
}

void CloseInput(Input* input) {
  if (input->file) gzclose(input->file);
  input->file = NULL;
}

bool Refuse(Input* input, int64_t line, const char* format, ...) {
  if (input->message[0]) return false;
  const int used = line > 0 ? snprintf(input->message, MESSAGE_SIZE, "%.500s, line %" PRId64 ": ",
                                       input->path, line)
                            : snprintf(input->message, MESSAGE_SIZE, "%.500s: ", input->path);
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(input->message + used, MESSAGE_SIZE - used, format, arguments);
  va_end(arguments);
  return false;
}

static int ReadByte(Input* input) {
  const int byte = gzgetc(input->file);
  int status = Z_OK;
  if (byte < 0) gzerror(input->file, &status);
  if (status == Z_BUF_ERROR) Refuse(input, input->line_number, "the gzipped file is truncated");
  if (status != Z_OK) Refuse(input, input->line_number, "the file is corrupt or unreadable");
  return byte;
}

int PeekByte(Input* input) {
  const int byte = ReadByte(input);
  return byte < 0 ? byte : gzungetc(byte, input->file);
}

bool ReadBigEndian(Input* input, int bytes, uint64_t* value) {
  for (*value = 0; bytes > 0; --bytes) {
    const int byte = ReadByte(input);
    if (byte < 0) return Refuse(input, 0, "the file is truncated");
    *value = *value << 8 | (uint64_t)byte;
  }
  return true;
}

bool ReadByteOrderMark(Input* input) {
  const int first = PeekByte(input);
  if (first == 0xFF || first == 0xFE)
    return Refuse(input, 0, "the file is UTF-16 text: save it as UTF-8, or as ASCII");
  for (int left = first == 0xEF ? 3 : 0; left > 0; --left) ReadByte(input);
  return true;
}

bool ReadLine(Input* input) {
  int length = 0;
  int bytes = 0;
  input->line_is_cut = false;
  ++input->line_number;
  for (int character = ReadByte(input); character >= 0; character = ReadByte(input)) {
    if (++bytes > LONGEST_LINE)
      return Refuse(input, input->line_number, "the line is longer than the limit of 1 MiB");
    if (--input->filler_left < 0) {
      return Refuse(input, input->line_number,
                    "comments and blanks pass the limit of 64 MiB, plus %d bytes for each entry",
                    FILLER_FOR_A_LINE);
    }
    if (character == 0) {
      return Refuse(input, input->line_number,
                    "the text holds a zero byte: if it is UTF-16, save it as UTF-8");
    }
    const bool ends_crlf = character == '\n' && input->after_carriage_return;
    input->after_carriage_return = character == '\r';
    if (ends_crlf) continue;
    if (character == '\n' || character == '\r') {
      if (length > 0) break;
      bytes = 0;
      ++input->line_number;
      continue;
    }
    /* Tabs, and DOS's end-of-file mark. */
    const bool blank =
        character == ' ' || character == '\t' || character == '\f' || character == 0x1A;
    if (blank && (length == 0 || input->line[length - 1] == ' ')) continue;
    if (length == LINE_SIZE - 1) {
      input->line_is_cut = true;
    } else {
      input->line[length++] = (char)(blank                                 ? ' '
                                     : character > ' ' && character < 0x7F ? character
                                                                           : '?');
    }
  }
  input->line[length] = '\0';
  if (length == 0) --input->line_number;
  if (input->line[0] != '%') input->filler_left += length + FILLER_FOR_A_LINE;
  return length > 0 && !input->message[0];
}
