#include "kernels/core/array.hpp"

#include <sys/mman.h>
#include <sys/resource.h>

#include <cstdint>
#include <new>

namespace sstepcg {
namespace {

constexpr std::align_val_t cache_line{64};

std::size_t whole_pages(std::size_t bytes) {
  return (bytes + huge_page - 1) / huge_page * huge_page;
}

bool is_large(std::size_t bytes) { return bytes >= huge_page / 2; }

/// Where a large array comes from. Each source has its own offset from an aligned address, so that
/// the address tells the source, even after the limit on addresses has changed.
enum Source : std::size_t { huge_pages = 0, heap = 64, small_pages = 128 };
constexpr std::size_t source_alignment = 256;

Source source_of(const void* memory) {
  return static_cast<Source>(reinterpret_cast<std::uintptr_t>(memory) % source_alignment);
}

/// Null if the system refuses.
char* map(std::size_t bytes) {
  void* mapping = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return mapping == MAP_FAILED ? nullptr : static_cast<char*>(mapping);
}

/// A mapping leaves no hole behind it. The holes that the program has left in its heap come last.
void* allocate_under_limit(std::size_t bytes) {
  if (char* mapping = map(bytes + small_pages)) return mapping + small_pages;
  return static_cast<char*>(::operator new (bytes + heap, std::align_val_t{source_alignment})) +
         heap;
}

thread_local PageCache* active_cache = nullptr;

}  // namespace

void PageCache::release() noexcept {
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

bool are_addresses_limited() {
  const auto is_limited = [](auto resource) {
    rlimit limit{};
    return getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
  };
  return is_limited(RLIMIT_AS) || is_limited(RLIMIT_DATA);
}

void* allocate_host(std::size_t bytes) {
  if (!is_large(bytes)) return ::operator new(bytes, cache_line);
  if (are_addresses_limited()) {
    if (active_cache) active_cache->release();
    return allocate_under_limit(bytes);
  }

  const std::size_t size = whole_pages(bytes);
  if (void* kept = active_cache ? active_cache->take(size) : nullptr) return kept;
  // Huge pages need an aligned address: map one page too many and trim both ends.
  char* mapping = map(size + huge_page);
  if (!mapping) throw std::bad_alloc();
  const auto address = reinterpret_cast<std::uintptr_t>(mapping);
  const std::size_t lead = whole_pages(address) - address;
  char* memory = mapping + lead;
  if (lead > 0) munmap(mapping, lead);
  munmap(memory + size, huge_page - lead);
#ifdef MADV_HUGEPAGE
  // A last page that would be mostly empty is left to small ones.
  madvise(memory, (bytes + huge_page / 2) / huge_page * huge_page, MADV_HUGEPAGE);
#endif
  return memory;
}

void release_tail(void* memory, std::size_t used, std::size_t bytes) noexcept {
  // A multiple of every page size in use.
  constexpr std::size_t unit = std::size_t{64} << 10;
  const std::size_t kept = (used + unit - 1) / unit * unit;
  if (!active_cache && is_large(bytes) && source_of(memory) == huge_pages &&
      kept < whole_pages(used))
    madvise(static_cast<char*>(memory) + kept, whole_pages(used) - kept, MADV_DONTNEED);
}

void release_host(void* memory, std::size_t bytes) noexcept {
  if (!is_large(bytes)) return ::operator delete(memory, cache_line);
  const Source source = source_of(memory);
  char* first = static_cast<char*>(memory) - source;
  if (source == heap) {
    ::operator delete (first, std::align_val_t{source_alignment});
  } else if (source == small_pages) {
    munmap(first, bytes + small_pages);
  } else if (!active_cache || !active_cache->keep(first, whole_pages(bytes))) {
    munmap(first, whole_pages(bytes));
  }
}

}  // namespace sstepcg
