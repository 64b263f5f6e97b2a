#include "kernels/core/array.hpp"

#include <sys/mman.h>

#include <cstdint>
#include <new>

namespace sstepcg {
namespace {

constexpr std::align_val_t cache_line{64};

std::size_t whole_pages(std::size_t bytes) {
  return (bytes + huge_page - 1) / huge_page * huge_page;
}

bool is_mapped(std::size_t bytes) { return bytes >= huge_page / 2; }

thread_local PageCache* active_cache = nullptr;

}  // namespace

PageCache::~PageCache() {
  release_unused();
  release_unused();
}

PageCache::Run::Run(PageCache& cache) : outer_(std::exchange(active_cache, &cache)) {}

PageCache::Run::~Run() { std::exchange(active_cache, outer_)->release_unused(); }

void PageCache::release_unused() noexcept {
  for (Mapping& mapping : mappings_) {
    if (std::exchange(mapping.is_recent, false) || !mapping.memory) continue;
    munmap(mapping.memory, mapping.bytes);
    mapping = {};
  }
}

void* PageCache::take(std::size_t bytes) {
  for (Mapping& mapping : mappings_) {
    if (mapping.bytes == bytes) return std::exchange(mapping, {}).memory;
  }
  return nullptr;
}

bool PageCache::keep(void* memory, std::size_t bytes) noexcept {
  for (Mapping& mapping : mappings_) {
    if (mapping.memory) continue;
    mapping = {memory, bytes, true};
    return true;
  }
  return false;
}

void* allocate_host(std::size_t bytes) {
  if (!is_mapped(bytes)) return ::operator new(bytes, cache_line);

  const std::size_t size = whole_pages(bytes);
  if (void* kept = active_cache ? active_cache->take(size) : nullptr) return kept;
  // Huge pages need an aligned address: map one page too many and trim both ends.
  void* mapping = mmap(nullptr, size + huge_page, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapping == MAP_FAILED) throw std::bad_alloc();
  const auto address = reinterpret_cast<std::uintptr_t>(mapping);
  const std::size_t lead = whole_pages(address) - address;
  char* memory = static_cast<char*>(mapping) + lead;
  if (lead > 0) munmap(mapping, lead);
  munmap(memory + size, huge_page - lead);
#ifdef MADV_HUGEPAGE
  madvise(memory, size, MADV_HUGEPAGE);
#endif
  return memory;
}

void release_tail(void* memory, std::size_t used, std::size_t bytes) noexcept {
  // A multiple of every page size in use.
  constexpr std::size_t unit = std::size_t{64} << 10;
  const std::size_t kept = (used + unit - 1) / unit * unit;
  if (!active_cache && is_mapped(bytes) && kept < whole_pages(used))
    madvise(static_cast<char*>(memory) + kept, whole_pages(used) - kept, MADV_DONTNEED);
}

void release_host(void* memory, std::size_t bytes) noexcept {
  if (is_mapped(bytes)) {
    if (!active_cache || !active_cache->keep(memory, whole_pages(bytes)))
      munmap(memory, whole_pages(bytes));
  } else {
    ::operator delete(memory, cache_line);
  }
}

}  // namespace sstepcg
