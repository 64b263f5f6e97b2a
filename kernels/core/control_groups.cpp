#include "kernels/core/control_groups.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>

namespace sstepcg {

using Path = std::filesystem::path;

std::vector<Path> control_groups(const std::string& controller, const Path& root) {
  std::vector<Path> folders;
  std::ifstream groups(root / "proc/self/cgroup");
  // Each line is "number:controllers:/path". Version 2 names no controllers, and has one mount.
  for (std::string number, names, path; std::getline(groups, number, ':') &&
                                        std::getline(groups, names, ':') &&
                                        std::getline(groups, path);) {
    if (!names.empty() && ("," + names + ",").find("," + controller + ",") == std::string::npos)
      continue;
    // Any group above may hold the limit. A container sees its own as the topmost.
    folders.push_back(root / "sys/fs/cgroup" / (names.empty() ? "" : controller));
    for (const Path& name : Path(path).relative_path()) folders.push_back(folders.back() / name);
  }
  return folders;
}

std::optional<Real> number_in(const Path& file) {
  Real number = 0;
  return std::ifstream(file) >> number ? std::optional(number) : std::nullopt;
}

Real core_quota(const Path& root) {
  Real cores = HUGE_VAL;
  for (const Path& group : control_groups("cpu", root)) {
    Real quota = 0;
    Real period = 0;
    if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
      quota = number_in(group / "cpu.cfs_quota_us").value_or(0);
      period = number_in(group / "cpu.cfs_period_us").value_or(0);
    }
    if (quota > 0 && period > 0) cores = std::min(cores, quota / period);
  }
  return cores;
}

}  // namespace sstepcg
