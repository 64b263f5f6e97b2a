#include "pc_amgjacobi/adaptation/available_memory.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>
#include <optional>

namespace sstepcg {
namespace {

using Path = std::filesystem::path;

/// The names under each version of control groups.
struct GroupFiles {
  /// What the group's line in /proc/self/cgroup holds before its path.
  const char* controller;
  const char* mount;
  const char* limit;
  const char* usage;
  /// In memory.stat: cached files, which count as used but give way.
  const char* cache;
};
constexpr GroupFiles versions[] = {
    {"::", "sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"},
    {":memory:", "sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes",
     "total_inactive_file"}};

/// Nothing for a missing file, or for the word "max".
std::optional<Real> number_in(const Path& file) {
  Real number = 0;
  return std::ifstream(file) >> number ? std::optional(number) : std::nullopt;
}

/// From lines of a name and a number.
std::optional<Real> number_in(const Path& file, const std::string& wanted) {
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
         number_in(group / "memory.stat", files.cache).value_or(0);
}

}  // namespace

Real available_bytes(const Path& root) {
  Real bytes = 1024 * number_in(root / "proc/meminfo", "MemAvailable:").value_or(HUGE_VAL);
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    for (const GroupFiles& files : versions) {
      if (line.find(files.controller) == std::string::npos) continue;
      // Any group above may hold the limit. A container sees its own as the topmost.
      Path group = root / files.mount;
      bytes = std::min(bytes, room_in(group, files));
      for (const Path& name : Path(line.substr(line.find('/') + 1)))
        bytes = std::min(bytes, room_in(group /= name, files));
    }
  }
  return bytes;
}

}  // namespace sstepcg
