// Runs the tutorials' reader on bytes in memory.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <complex>
#include <map>
#include <stdexcept>
#include <string>

extern "C" {
#include "tutorials/reader/formats.h"
}

namespace sstepcg::testing {

using Table = std::map<std::pair<std::int64_t, std::int64_t>, std::complex<double>>;

struct Reading {
  /// Empty if the file was accepted.
  std::string message;
  std::int64_t rows = 0;
  std::size_t stored = 0;
  /// The nonzero entries.
  Table table;
};

inline Reading read_bytes(const std::string& bytes, Wanted wanted = {INT32_MAX, false, 0, 1e9}) {
  const int file = memfd_create("matrix", 0);
  if (write(file, bytes.data(), bytes.size()) != static_cast<ssize_t>(bytes.size()))
    throw std::runtime_error("cannot write");
  const std::string path = "/proc/self/fd/" + std::to_string(file);
  Input input;
  Entries matrix{};
  const bool accepted = OpenInput(&input, path.c_str()) && ReadEntries(&input, &wanted, &matrix);
  if (accepted == (input.message[0] != '\0'))
    throw std::logic_error("the result and the message disagree");
  Reading reading{input.message, matrix.rows, matrix.count, {}};
  for (std::size_t k = 0; accepted && k < matrix.count; ++k) {
    const Entry& entry = matrix.entries[k];
    if (entry.real != 0 || entry.imaginary != 0)
      reading.table[{entry.row, entry.column}] += std::complex(entry.real, entry.imaginary);
  }
  FreeEntries(&matrix);
  CloseInput(&input);
  close(file);
  return reading;
}

}  // namespace sstepcg::testing
