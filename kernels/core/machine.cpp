#include "kernels/core/machine.hpp"

#include <algorithm>
#include <bitset>
#include <fstream>
#include <string>

namespace sstepcg {
namespace {

/// The bytes of one of Linux's caches for each processor that shares it, or 0 if there is none.
Real share_of_cache(int index) {
  const std::string folder = "/sys/devices/system/cpu/cpu0/cache/index" + std::to_string(index);
  Real kilobytes = 0;
  std::ifstream(folder + "/size") >> kilobytes;
  std::ifstream map(folder + "/shared_cpu_map");
  std::size_t sharers = 0;
  for (unsigned long word = 0; map >> std::hex >> word; map.ignore())
    sharers += std::bitset<32>(word).count();
  return 1024 * kilobytes / static_cast<Real>(std::max<std::size_t>(sharers, 1));
}

Machine described_by_system() {
  // A virtual machine shows the whole of a cache that its neighbours use too.
  constexpr Real largest_share = 8e6;
  Machine described;
  const Real second_level = share_of_cache(2);
  if (second_level == 0) return described;
  described.core_cache = std::min(second_level, largest_share / 4);
  described.whole_cache = std::min(second_level + share_of_cache(3), largest_share);
  return described;
}

}  // namespace

Machine& machine() {
  static Machine described = described_by_system();
  return described;
}

}  // namespace sstepcg
