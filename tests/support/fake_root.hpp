// A folder that stands in for the system's proc/ and sys/.
#pragma once

#include <unistd.h>

#include <filesystem>
#include <fstream>

namespace sstepcg::testing {

class FakeRoot {
 public:
  FakeRoot() = default;
  FakeRoot(const FakeRoot&) = delete;
  FakeRoot& operator=(const FakeRoot&) = delete;
  ~FakeRoot() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::filesystem::path& path() const { return path_; }
  void write(const std::string& name, const std::string& text) const {
    std::filesystem::create_directories((path_ / name).parent_path());
    std::ofstream(path_ / name) << text;
  }

 private:
  std::filesystem::path path_ =
      std::filesystem::temp_directory_path() / ("sstepcg-root-" + std::to_string(getpid()));
};

}  // namespace sstepcg::testing
