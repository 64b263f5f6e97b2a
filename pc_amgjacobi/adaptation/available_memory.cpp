#include "pc_amgjacobi/adaptation/available_memory.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>

#include "kernels/core/control_groups.hpp"

namespace sstepcg {
namespace {

using Path = std::filesystem::path;

/// The names under each version of control groups.
struct GroupFiles {
  const char* limit;
  const char* usage;
  /// In memory.stat: cached files, which count as used but give way.
  const char* cache;
};
constexpr GroupFiles versions[] = {
    {"memory.max", "memory.current", "inactive_file"},
    {"memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"}};

/// From lines of a name and a number.
std::optional<Real> entry_in(const Path& file, const std::string& wanted) {
  std::ifstream lines(file);
  std::string name;
  for (Real number = 0; lines >> name >> number;
       lines.ignore(std::numeric_limits<std::streamsize>::max(), '\n')) {
    if (name == wanted) return number;
  }
  return {};
}

Real room_in(const Path& group, const GroupFiles& files) {
  return number_in(group / files.limit).value_or(HUGE_VAL) -
         number_in(group / files.usage).value_or(0) +
         entry_in(group / "memory.stat", files.cache).value_or(0);
}

}  // namespace

Real available_bytes(const Path& root) {
  Real bytes = 1024 * entry_in(root / "proc/meminfo", "MemAvailable:").value_or(HUGE_VAL);
  for (const Path& group : control_groups("memory", root)) {
    for (const GroupFiles& files : versions) bytes = std::min(bytes, room_in(group, files));
  }
  return bytes;
}

}  // namespace sstepcg
