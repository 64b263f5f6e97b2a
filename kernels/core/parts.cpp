#include "kernels/core/parts.hpp"

#include <cstring>

namespace sstepcg {
namespace {

/// Calls body(first, count) for runs of bytes.
template <class Body>
void in_runs(std::size_t bytes, Body body) {
  constexpr std::size_t page = 4096;
  const auto pages = static_cast<Index>((bytes + page - 1) / page);
  Parts(pages, static_cast<Real>(bytes) / sizeof(Real), 0, 1).run([&](const Part& part) {
    const std::size_t first = part.begin * page;
    if (first < bytes) body(first, std::min(part.end * page, bytes) - first);
  });
}

}  // namespace

void copy_bytes(void* to, const void* from, std::size_t bytes) {
  in_runs(bytes, [=](std::size_t first, std::size_t count) {
    std::memcpy(static_cast<char*>(to) + first, static_cast<const char*>(from) + first, count);
  });
}

void set_bytes(void* memory, int byte, std::size_t bytes) {
  in_runs(bytes, [=](std::size_t first, std::size_t count) {
    std::memset(static_cast<char*>(memory) + first, byte, count);
  });
}

void append_starts(Array<Index>& start, const Array<Index>& tail) {
  const std::size_t last = start.size() - 1;
  const Index before = start.back();
  start.resize(last + tail.size());
  for_each_row(static_cast<Index>(tail.size()), 1,
               [&](Index k) { start[last + k] = before + tail[k]; });
}

}  // namespace sstepcg
