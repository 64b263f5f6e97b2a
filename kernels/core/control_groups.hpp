// The limits that a batch system or a container sets on this process.
#pragma once

#include <filesystem>
#include <optional>

#include "kernels/core/types.hpp"

namespace sstepcg {

/// The folders of the groups around the process that may hold a limit of this controller, such as
/// "memory". `root` holds proc/ and sys/.
std::vector<std::filesystem::path> control_groups(const std::string& controller,
                                                  const std::filesystem::path& root);

/// Nothing for a missing file, or for the word "max".
std::optional<Real> number_in(const std::filesystem::path& file);

/// The cores' worth of time that the groups allow. Infinite where nothing says.
Real core_quota(const std::filesystem::path& root = "/");

}  // namespace sstepcg
