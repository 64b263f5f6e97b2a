// The file reader of the tutorials.
#include <cstring>

#include "tests/reader/read_bytes.hpp"
#include "tests/support/catch.hpp"

namespace sstepcg::testing {
namespace {

const std::string general = "%%MatrixMarket matrix coordinate real general\n";
const std::string symmetric = "%%MatrixMarket matrix coordinate real symmetric\n";
const std::string dense = "%%MatrixMarket matrix array real general\n";
const std::string plain = symmetric + "2 2 3\n1 1 4\n2 1 -1.5\n2 2 300\n";
const Table expected = {{{0, 0}, 4}, {{0, 1}, -1.5}, {{1, 0}, -1.5}, {{1, 1}, 300}};

std::string replaced(const std::string& text, char character, const std::string& with) {
  std::string result;
  for (const char next : text) result += next == character ? with : std::string(1, next);
  return result;
}

std::string utf16(const std::string& text) {
  std::string result = "\xFF\xFE";
  for (const char next : text) result += {next, '\0'};
  return result;
}

std::string gzipped(std::string text) {
  std::string packed(2 * text.size() + 100, '\0');
  z_stream stream{};
  deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = text.size();
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = packed.size();
  deflate(&stream, Z_FINISH);
  deflateEnd(&stream);
  return packed.substr(0, stream.total_out);
}

std::string petsc_binary(int integer_bytes, const std::vector<std::int64_t>& integers,
                         const std::vector<double>& values) {
  std::string bytes;
  const auto append = [&](std::uint64_t bits, int count) {
    while (count-- > 0) bytes += static_cast<char>(bits >> 8 * count);
  };
  for (const std::int64_t integer : integers) append(integer, integer_bytes);
  for (const double value : values) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    append(bits, 8);
  }
  return bytes;
}

std::string binary(int integer_bytes, std::int64_t last_column = 1) {
  return petsc_binary(integer_bytes, {1211216, 2, 2, 4, 2, 2, 0, 1, 0, last_column},
                      {4, -1.5, -1.5, 300});
}

}  // namespace

TEST_CASE("files are read as people save them", "[serial]") {
  for (const std::string& bytes :
       {plain, gzipped(plain), replaced(plain, '\n', "\r\n"), replaced(plain, '\n', "\r"),
        replaced(plain, '\n', " \n\n\t"), replaced(plain, ' ', " \t "), "\xEF\xBB\xBF" + plain,
        plain + "\x1A", plain.substr(0, plain.size() - 1),
        symmetric + "%" + std::string(5000, 'x') +
            "\n2 2 3\n1 1 .4D+01\n% note\n1 2 -15.-1\n2 2 3.0+002\n",
        symmetric + "2 2 4\n1 1 4\n2 1 -1.5\n1 2 -1.5\n2 2 300\n",
        general + "2 2 6\n2 2 100\n1 2 -1\n1 1 4\n2 1 -1.5\n1 2 -0.5\n2.0 2e0 200\n",
        std::string("%%matrixmarket MATRIX Array Real Symmetric\n2 2\n4\n-1.5\n300\n"),
        std::string(
            "%%MatrixMarket matrix array complex general\n2 2\n4 0\n-1.5 0\n-1.5 0\n300 0\n"),
        binary(4), binary(8), gzipped(binary(4)),
        petsc_binary(4, {1211216, 2, 2, -1}, {4, -1.5, -1.5, 300})}) {
    const Reading reading = read_bytes(bytes);
    CAPTURE(bytes.substr(0, 200), reading.message);
    CHECK(reading.table == expected);
  }
}

TEST_CASE("a Hermitian triangle is conjugated", "[serial]") {
  const std::string body = "\n2 2 3\n1 1 4 0\n2 1 1 2\n2 2 5 0\n";
  const std::string banner = "%%MatrixMarket matrix coordinate complex ";
  const Wanted complex{INT32_MAX, true, 0, 1e9};
  CHECK(read_bytes(banner + "hermitian" + body, complex).table.at({0, 1}) ==
        std::complex<double>(1, -2));
  CHECK(read_bytes(banner + "symmetric" + body, complex).message.find("not Hermitian") !=
        std::string::npos);
  CHECK(read_bytes(banner + "hermitian" + body).message.find("line 4: a complex value") !=
        std::string::npos);
}

TEST_CASE("right-hand sides", "[serial]") {
  const Wanted three{INT32_MAX, false, 3, 1e9};
  for (const std::string& bytes :
       {std::string("%%MatrixMarket matrix array real general\n3 1\n7\n0\n9\n"),
        general + "3 1 2\n3 1 9\n1 1 7\n",
        std::string("%%MatrixMarket vector coordinate integer general\n3 2\n1 7\n3 9\n"),
        petsc_binary(4, {1211214, 3}, {7, 0, 9})}) {
    CHECK(read_bytes(bytes, three).table == Table{{{0, 0}, 7}, {{2, 0}, 9}});
  }
  CHECK(read_bytes(general + "4 1 0\n", three).message.find("the matrix has 3 rows") !=
        std::string::npos);
}

TEST_CASE("a dense file's zeros are not stored", "[serial]") {
  const Table diagonal = {{{0, 0}, 4}, {{1, 1}, 5}};
  for (const std::string& bytes :
       {dense + "2 2\n4\n0\n-0.0\n5\n", petsc_binary(4, {1211216, 2, 2, -1}, {4, 0, 0, 5})}) {
    CHECK(read_bytes(bytes).table == diagonal);
    CHECK(read_bytes(bytes).stored == 2);
  }
  CHECK(read_bytes(dense + "1 1\n0\n").message.empty());
}

TEST_CASE("a file past a limit is refused, by that limit's name", "[serial]") {
  const auto refusal = [](const std::string& bytes, double most_entries = 1e9) {
    return read_bytes(bytes, {INT32_MAX, false, 0, most_entries}).message;
  };
  const auto with_comment = [](std::size_t bytes) {
    return symmetric + std::string(bytes, '%') + plain.substr(symmetric.size() - 1);
  };
  const auto names = [](const std::string& message, const char* limit) {
    INFO(message);
    CHECK(message.find(limit) != std::string::npos);
  };
  CHECK(refusal(with_comment(LONGEST_LINE - 1)).empty());
  names(refusal(with_comment(LONGEST_LINE + 1)),
        "line 2: the line is longer than the limit of 1 MiB");
  names(refusal(symmetric + "1 1 1\n1 1 " + std::string(2000, '1')), "1023 bytes");
  names(refusal(plain + std::string(MOST_FILLER + 2000, '\n')), "64 MiB");
  // The rest of the file is never read, but must be large enough to keep the header's promise.
  std::string noise;
  for (std::uint32_t k = 1; noise.size() < 400000; k = k * 69069 + 1) noise += char(k >> 24);
  names(refusal(gzipped(dense + "10001 10001\n" + noise)), "limit of 10000");
  CHECK(refusal(plain, 4).empty());
  names(refusal(plain, 3), "line 2: the entries pass the limit of 3");
  names(refusal(dense + "2 2\n4\n1\n1\n5\n", 3), "line 6: the entries pass");
}

TEST_CASE("a bad file gets its cause, and its line", "[serial]") {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"", "empty"},
      {utf16(plain), "UTF-16"},
      {utf16(plain).substr(2), "UTF-16"},
      {utf16(plain).substr(3), "UTF-16"},
      {"1 1 1\n1 1 1\n", "line 1: expected a banner"},
      {symmetric, "truncated before its sizes"},
      {symmetric + "2 2 3\n1 1 4\n\n2 1 1\n", "line 5: the file is truncated after 2 of 3"},
      {symmetric + "2 2 2\r\n1 1 4\r\n2 2", "line 4: expected 3 numbers"},
      {plain + "1 1 1\n", "line 6: the header promises 3 entries, but there are more"},
      {general + "2 3 2\n", "line 2: the matrix is not square"},
      {general + "2 2 3\n1 1 1\n1 2 5\n2 2 1\n", "line 4: the matrix is not symmetric"},
      {symmetric + "2 2 3\n1 1 1\n1 2 5\n2 1 6\n", "line 5: the matrix is not symmetric"},
      {general + "1 1 1\n0 0 1\n", "line 3: entry (0, 0) is outside"},
      {general + "1 1 1\n1 1 1,5\n", "line 3: \"1,5\" is not a number"},
      {general + "1 1 1\n1.5 1 1\n", "not a whole number"},
      {general + "1 1 1\n1 1 nan\n", "not finite"},
      {general + "1 1 2\n1 1 1e308\n1 1 1e308\n", "not finite"},
      {general + "-1 -1 1\n", "must be positive"},
      {general + "2000000000 2000000000 2000000000\n", "more than the file can hold"},
      {general + "2000000000 2000000000 1\n1 1 1\n", "too few"},
      {general + "9000000000 9000000000 5\n", "too many"},
      {general + "1 1 1e99\n", "too large"},
      {"%%MatrixMarket matrix coordinate pattern symmetric\n", "no values"},
      {"%%MatrixMarket matrix array real skew-symmetric\n", "skew"},
      {gzipped(plain).substr(0, 60), "truncated"},
      {binary(4).substr(0, 60), "truncated"},
      {binary(4, 2), "row 2 has a column outside"},
      {petsc_binary(4, {1211216, 1000000, 1000000, 1000000}, {}), "more than the file can hold"}};
  for (const auto& [bytes, cause] : cases) {
    const std::string message = read_bytes(bytes).message;
    INFO(cause << " in " << message);
    CHECK(message.find(cause) != std::string::npos);
  }
}

}  // namespace sstepcg::testing
