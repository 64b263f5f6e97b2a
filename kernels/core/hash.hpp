// A hash that runs at the speed of memory.
#pragma once

#include <cstdint>
#include <cstring>

namespace sstepcg {

inline std::uint64_t hash_of(const void* data, std::size_t bytes) {
  std::uint64_t sum = bytes;
  std::uint64_t sum_of_sums = 0;
  std::uint64_t third_sum = 0;
  const auto add = [&](std::size_t at, std::size_t count) {
    std::uint64_t word = 0;
    std::memcpy(&word, static_cast<const char*>(data) + at, count);
    sum += word ^ (word >> 32);
    sum_of_sums += sum;
    third_sum += sum_of_sums;
  };
  std::size_t at = 0;
  for (; at + sizeof sum <= bytes; at += sizeof sum) add(at, sizeof sum);
  if (at < bytes) add(at, bytes - at);
  constexpr std::uint64_t odd = 0x9e3779b97f4a7c15U;
  return ((sum * odd + sum_of_sums) * odd + third_sum) * 0xff51afd7ed558ccdU;
}

}  // namespace sstepcg
