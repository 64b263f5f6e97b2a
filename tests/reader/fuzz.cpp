// libFuzzer's entry: any bytes are refused with a message, or give entries inside the matrix.
#include <algorithm>
#include <cstdlib>

#include "tests/reader/read_bytes.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string bytes(data, data + size);
  for (const Wanted wanted : {Wanted{INT32_MAX, false, 0, 1e6}, Wanted{INT64_MAX / 2, true, 0, 1e6},
                              Wanted{INT32_MAX, false, 3, 1e6}}) {
    const sstepcg::testing::Reading reading = sstepcg::testing::read_bytes(bytes, wanted);
    for (const auto& [place, value] : reading.table) {
      const auto [low, high] = std::minmax(place.first, place.second);
      const std::int64_t rows = wanted.vector_size > 0 ? wanted.vector_size : reading.rows;
      if (low < 0 || high >= rows || std::isnan(std::abs(value))) std::abort();
    }
  }
  return 0;
}
