// The memory that Linux would still give this process and its neighbours, before it killed one.
#pragma once

#include <filesystem>

#include "kernels/core/types.hpp"

namespace sstepcg {

/// The least of what the machine has, and of what each control group around the process allows, as
/// a batch system or a container sets. Infinite where nothing says. `root` holds proc/ and sys/.
Real available_bytes(const std::filesystem::path& root = "/");

}  // namespace sstepcg
